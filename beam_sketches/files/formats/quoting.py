"""CSV's grammar: where records end and where cells do, even among stray quotes."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from beam_sketches.files.lines import Positions, byte_values, find_all

_INSIDE = rb'[^"]*(?:""[^"]*)*'


class Quotes(NamedTuple):
    positions: Positions
    """Quotes that open and close cells, in turn. If their number is odd, the last stays open."""
    are_standard: bool
    """Whether they follow RFC 4180, so that Arrow reads the block as we would."""

    def record_ends(self, block: bytes) -> Positions:
        """The positions just after the line feeds that are not in a cell."""
        line_feeds = find_all(block, b"\n")
        ends: Positions = line_feeds[np.searchsorted(self.positions, line_feeds) % 2 == 0] + 1
        return ends


class Dialect:
    """A quote counts if it opens a cell, after any spaces, and its partner ends the cell."""

    def __init__(
        self, delimiter: str, *, quoting: bool, escapes: bool = False, comment: str | None = None
    ) -> None:
        self.delimiter, self.quoting, self.escapes = delimiter.encode(), quoting, escapes
        self._comment = comment and comment.encode()
        mark = re.escape(self.delimiter)
        pad = b"" if delimiter == " " else b" *"
        self._quoted = re.compile(
            rb'(?<![^%b\n])%b("%b)(?:"%b(?=[%b\n])|\Z)' % (mark, pad, _INSIDE, pad, mark)
        )
        self._cell = re.compile(rb'(?:%b"(%b)"%b|([^%b]*))%b' % (pad, _INSIDE, pad, mark, mark))
        cell = rb'(?<![^%b\n])"%b(?:"|\Z)' % (mark, _INSIDE) if quoting else b"(?!)"
        self._cell_or_comment = re.compile(
            rb"(%b)|(?<![^\n])%b[^\n]*" % (cell, re.escape(self._comment or b""))
        )
        self._may_touch_quote = np.zeros(256, bool)
        self._may_touch_quote[list(self.delimiter + b'"\n')] = True

    def standardise(self, block: bytes) -> bytes:
        """Doubles the quotes that a backslash escapes, and empties the lines that are comments.

        Takes whole lines that begin outside any cell. Doing it twice changes nothing more.
        """
        if self.escapes and b'\\"' in block:
            block = b"\\\\".join(piece.replace(b'\\"', b'""') for piece in block.split(b"\\\\"))
        if self._comment and (block.startswith(self._comment) or b"\n" + self._comment in block):
            block = self._cell_or_comment.sub(rb"\1", block)
        return block

    def unescape_backslashes(self, block: bytes, quotes: Quotes) -> tuple[bytes, Quotes]:
        """Spark doubles a backslash only in a quoted cell."""
        if not self.escapes or b"\\\\" not in block:
            return block, quotes
        seconds = np.array([pair.end() - 1 for pair in re.finditer(rb"\\\\", block)], np.intp)
        seconds = seconds[np.searchsorted(quotes.positions, seconds) % 2 == 1]
        positions = quotes.positions - np.searchsorted(seconds, quotes.positions)
        return np.delete(byte_values(block), seconds).tobytes(), quotes._replace(
            positions=positions
        )

    def swallowed_rows(self, block: bytes, quotes: Quotes, width: int) -> int | None:
        """The lines before the first record of several lines that each look like a whole row."""
        line_feeds = find_all(block, b"\n")
        is_in_cell = np.searchsorted(quotes.positions, line_feeds) % 2 == 1
        if width == 1 or not is_in_cell.any():
            return None
        delimiters = np.diff(
            np.searchsorted(find_all(block, self.delimiter), line_feeds), prepend=0
        )
        record_of_line = np.cumsum(~is_in_cell) - ~is_in_cell
        is_sound = np.isin(record_of_line, record_of_line[delimiters != width - 1])
        suspects = np.flatnonzero(is_in_cell & ~is_sound)
        return int(suspects[0]) if len(suspects) else None

    def find_quotes(self, block: bytes) -> Quotes:
        """Takes whole lines that begin outside any cell."""
        if not self.quoting or b'"' not in block:
            return Quotes(np.empty(0, np.intp), are_standard=True)
        values, quotes = byte_values(block), find_all(block, b'"')
        # Before the first byte comes, by wrapping around, the last: a line feed.
        before_opening, after_closing = values[quotes[::2] - 1], values[quotes[1::2] + 1]
        if all(self._may_touch_quote[side].all() for side in (before_opening, after_closing)):
            return Quotes(quotes, are_standard=True)
        positions = [at for match in self._quoted.finditer(block) for at in match.span(1)]
        if positions and positions[-1] == len(block):
            positions.pop()
        return Quotes(np.array(positions, np.intp), are_standard=False)

    def records(self, block: bytes, quotes: Quotes) -> Iterator[tuple[int, bytes]]:
        """Each record without its line end, and how many lines come before it."""
        start = line = 0
        for end in quotes.record_ends(block).tolist():
            yield line, block[start : end - 1]
            line += block.count(b"\n", start, end)
            start = end

    def cells(self, record: bytes) -> list[bytes] | None:
        """None if a cell opens a quote and never closes it."""
        if not self.quoting or b'"' not in record:
            return record.split(self.delimiter)
        cells = []
        for quoted, bare in self._cell.findall(record + self.delimiter):
            if bare.lstrip(b" ").startswith(b'"') and bare.count(b'"') % 2:
                return None
            cells.append(bare or quoted.replace(b'""', b'"'))
        return cells
