"""Reading users' files as tables, and writing results and saved sketches."""

from beam_sketches.files.errors import InputError, Reject
from beam_sketches.files.read_tables import ReadTables

__all__ = ["InputError", "ReadTables", "Reject"]
