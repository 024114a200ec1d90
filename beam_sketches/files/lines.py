"""Any text file as blocks of whole lines, in UTF-8, each line ending in a line feed."""

import codecs
import math
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
import numpy.typing as npt
import pyarrow as pa

BLOCK_BYTES = 2 << 20
MAX_LINE_BYTES = 16 << 20

Positions = npt.NDArray[np.intp]

# UTF-32's marks come first, because one of them begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}

# What does not decode becomes a byte that is not UTF-8, so that only its own row is refused.
_MARK_INVALID = "beam_sketches.mark_invalid"
codecs.register_error(_MARK_INVALID, lambda error: ("\udcff", getattr(error, "end", 0)))


class LineTooLongError(Exception):
    """Raised bare; whoever counts the lines says where."""


def detect_encoding(head: bytes, stated: str | None) -> tuple[str, int]:
    """The encoding, and the length of the byte-order mark. Code pages are never guessed."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding, len(mark)
    if stated is not None:
        name = codecs.lookup(stated).name
        return {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(
            name, name
        ), 0
    even, odd = head[0:200:2].count(0), head[1:200:2].count(0)
    if max(even, odd) > len(head[:200]) / 4 and min(even, odd) == 0:
        return ("utf-16-be" if even else "utf-16-le"), 0
    return "utf-8", 0


def read_chunks(file: IO[bytes], length: float = math.inf) -> Iterator[bytes]:
    """The next `length` bytes. A chunk mostly ends with a line, which saves copying it again."""
    while chunk := file.read(int(min(length, BLOCK_BYTES))):
        rest_of_line = file.readline(int(min(length - len(chunk), BLOCK_BYTES)))
        yield b"".join([chunk, rest_of_line])  # Unlike +, this lets other threads run.
        length -= len(chunk) + len(rest_of_line)


def to_utf8(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    if encoding == "utf-8":
        yield from chunks
    else:
        for text in codecs.iterdecode(chunks, encoding, _MARK_INVALID):
            yield text.encode(errors="surrogatepass")


def whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Cuts chunks anew at line ends, and makes CR LF and a lone CR into LF."""
    unfinished = b""
    after_carriage_return = False
    for chunk in chunks:
        if after_carriage_return:
            chunk = chunk.removeprefix(b"\n")
        after_carriage_return = chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = chunk.rfind(b"\n") + 1
        if len(unfinished) + (chunk.find(b"\n") if end else len(chunk)) > MAX_LINE_BYTES:
            raise LineTooLongError
        if end:
            yield unfinished + chunk[:end]
            unfinished = b""
        unfinished += chunk[end:]
    if unfinished:
        yield unfinished + b"\n"


def byte_values(block: bytes) -> npt.NDArray[np.uint8]:
    return np.frombuffer(block, np.uint8)


def find_all(block: bytes, character: bytes) -> Positions:
    return np.flatnonzero(byte_values(block) == ord(character))


def count_lines(block: bytes) -> int:
    # Faster than bytes.count, and lets other threads run.
    return int(np.count_nonzero(byte_values(block) == ord("\n")))


def holds(block: bytes, text: bytes) -> bool:
    """As `in`, but quick where the text's last byte is rare and its first is not."""
    return text[-1:] in block and text in block


def line_array(block: bytes) -> pa.Array:
    """The lines of a block, with their line feeds, without a copy."""
    offsets = np.concatenate([[0], find_all(block, b"\n") + 1]).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(block)]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)
