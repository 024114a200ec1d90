"""One JSON array, or objects printed over many lines, rewritten as JSON Lines while it streams."""

from collections.abc import Iterable, Iterator

import numpy as np

from beam_sketches.files.lines import Positions, byte_values, find_all

_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_IS_STRUCTURE = _STEPS != 0
_IS_STRUCTURE[ord(",")] = True
_ON_ONE_LINE = bytes.maketrans(b"\r\n", b"  ")


class UnfinishedJsonError(Exception):
    """The text ends inside an array or an object."""


def one_record_a_line(chunks: Iterable[bytes], *, is_array: bool) -> Iterator[bytes]:
    """Only finds where records end. Whether they are sound is for the JSON parser to say."""
    depth, in_string, held_back = 0, 0, b""
    for chunk in chunks:
        # Whether a quote is escaped shows only beside the backslashes before it.
        chunk = held_back + chunk
        held_back = b"\\" * ((len(chunk) - len(chunk.rstrip(b"\\"))) % 2)
        chunk = chunk[: len(chunk) - len(held_back)].translate(_ON_ONE_LINE)

        quotes = _unescaped_quotes(chunk)
        text = byte_values(chunk).copy()
        marks = np.flatnonzero(_IS_STRUCTURE[text])
        marks = marks[np.searchsorted(quotes, marks) % 2 == in_string]
        steps = _STEPS[text[marks]]
        depths = depth + np.cumsum(steps, dtype=np.int64)
        in_string = (in_string + len(quotes)) % 2
        depth = int(depths[-1]) if len(depths) else depth

        if is_array:
            text[marks[(depths == 1) & (steps == 1) & (text[marks] == ord("["))]] = ord(" ")
            ends = ((depths == 1) & (steps == 0)) | ((depths == 0) & (text[marks] == ord("]")))
            text[marks[ends]] = ord("\n")
        else:
            text[marks[(depths == 0) & (steps == 0)]] = ord(" ")
            text = np.insert(text, marks[(depths == 0) & (steps == -1)] + 1, ord("\n"))
        yield text.tobytes()
    if depth > 0:
        raise UnfinishedJsonError


def _unescaped_quotes(chunk: bytes) -> Positions:
    if b"\\" in chunk:
        chunk = chunk.replace(b"\\\\", b"  ").replace(b'\\"', b"  ")
    return find_all(chunk, b'"')
