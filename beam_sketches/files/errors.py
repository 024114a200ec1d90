"""What goes wrong with a file, in words that its owner can act on."""

from typing import NamedTuple

_LONGEST_EXCERPT = 60


class InputError(ValueError):
    """A file cannot be read. The message names the file, the place, the cause and the way out."""


class Reject(NamedTuple):
    """A row that could not be read."""

    file: str
    position: str
    cause: str
    text: str


def excerpt(value: object) -> str:
    """A value as it is quoted in a message: short, on one line, with no terminal escapes."""
    text = str(value)
    return repr(text[:_LONGEST_EXCERPT] + "..." if len(text) > _LONGEST_EXCERPT else text)
