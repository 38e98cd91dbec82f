"""The text of a spec, from a file as people save it or from a Python mapping."""

import codecs
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import yaml

from pfdgen.spec import limits
from pfdgen.spec.errors import SpecError
from pfdgen.spec.problem import Place

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    place = Place(str(path), 0, "")
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise SpecError(place, f"cannot read the spec: {error.strerror}") from None
    check_size(len(data), place)
    encoding = _detect_encoding(data)
    try:
        text = data.decode(encoding, "replace" if encoding.startswith("cp") else "strict")
    except UnicodeDecodeError:
        raise SpecError(place, f"this is not whole {encoding} text", "save it as UTF-8") from None
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def write_text(spec: Mapping[str, object], file: str) -> str:
    """YAML that says what the mapping says."""
    place = Place(file, 0, "")
    plain = _plain(spec, place, 0, iter(range(limits.VALUES)))
    text = yaml.safe_dump(plain, sort_keys=False, allow_unicode=True, width=limits.FILE_BYTES)
    check_size(len(text.encode()), place)
    return text


def check_size(size: int, place: Place) -> None:
    if size > limits.FILE_BYTES:
        raise SpecError(place, f"the spec is larger than the limit of {limits.FILE_BYTES} bytes")


def _detect_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) // 8:
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Accented letters stand among ASCII ones, and Cyrillic letters in words of their own.
        words = re.findall(rb"[A-Za-z\xc0-\xd6\xd8-\xf6\xf8-\xff]+", data)
        votes = [1 if min(word) > 127 else -1 for word in words if not word.isascii()]
        return "cp1251" if sum(votes) > 0 else "cp1252"
    return "utf-8"


def _plain(value: object, place: Place, depth: int, budget: Iterator[int]) -> object:
    """Only dicts, lists, strings and numbers, which YAML writes without tags."""
    if depth > limits.NESTING:
        raise SpecError(place, f"the spec nests deeper than the limit of {limits.NESTING}")
    if next(budget, None) is None:
        raise SpecError(place, f"the spec has more than the limit of {limits.VALUES} values")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, place, depth + 1, budget) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, place, depth + 1, budget) for item in value]
    if isinstance(value, int) and value.bit_length() > 1024:
        raise SpecError(place, "a number is too large for double precision")
    if callable(value):
        raise SpecError(place, "a spec cannot hold a Python function", "give a formula as text")
    if value is None or type(value) in (int, float):
        return value
    check_size(len(str(value)), place)
    return str(value)
