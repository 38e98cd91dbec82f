"""Bounds far above real use, which keep a spec from exhausting time or memory."""

FILE_BYTES = 128 * 1024
NESTING = 16
ALIASES = 100
VALUES = 10_000  # keys, scalars and collections, with every alias expanded

FORMULA_LENGTH = 4000  # not counting the plain numbers that make up a polygon
FORMULA_DEPTH = 64
FUNCTION_DEPTH = 10  # functions and powers inside each other, not counting where()
NUMBER_LENGTH = 100
EXPONENT = 1000
ARGUMENTS = 16  # of min and max
COMPARED_CASES = 16  # that where() inside a comparison may split it into
COMPARED_SIZE = 1000  # operations in a condition, or inside abs, min or max
DERIVED_SIZE = 50_000  # operations in a derivative

PARAMETERS = 200
NAME_LENGTH = 64
PIECES = 64
LINES = 1000
PARTS = 64  # walls, or regions
VERTICES = 10_000
INTERVALS = 10**9
