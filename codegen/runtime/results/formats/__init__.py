"""The formats of result files, each with its reader and its writer."""
