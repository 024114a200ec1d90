"""CSV and TSV. Arrow reads a clean block; Python goes through one with a flaw, row by row."""

import functools
import re
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from beam_sketches.files import lines
from beam_sketches.files.errors import InputError
from beam_sketches.files.formats.base import HEAD_BYTES, Batch, Head, LineFormat, Row, Span
from beam_sketches.files.formats.header import Header, find_header
from beam_sketches.files.formats.quoting import Quotes
from beam_sketches.files.values.text import find_cells, is_ascii, null_where_in, one_array

_RECORDS_CHECKED_AT_A_CUT = 10
_LINES_TRIED_AT_A_CUT = 200
_TOTAL = re.compile(rb" *(grand )?totals?:? *", re.IGNORECASE)
_LIKE_A_COMMENT = re.compile(rb"(?<![^\n])#[ \t]")


class Delimited(LineFormat):
    def _find_columns(self) -> None:
        if len(self.head.stored) == HEAD_BYTES and len(self.head.text.splitlines()) < 3:
            self.head = Head.read(self.source, self.options, lines.MAX_LINE_BYTES // 2)
        self._header = self._find_header()
        self._dialect, self._headings = self._header.dialect, self._header.names
        self._indices = self._find_indices()
        self._named_width = max(
            (at for at, name in enumerate(self._headings, 1) if name), default=0
        )
        if self.options.every_column:
            self._indices = {
                name: at for name, at in self._indices.items() if at < self._named_width
            }
        self.doubts += filter(None, [self._header.doubt])
        above = self.head.stored.splitlines(keepends=True)[: self._header.last_line]
        self._bytes_before_rows = sum(map(len, above))

    def _find_header(self) -> Header:
        names = () if self.options.every_column else self.names
        return find_header(self.head.text, names, self.options, self.source.label)

    def _find_indices(self) -> dict[str, int]:
        spell = self.options.spell
        hint = (
            f"; if that is not the header, give {spell('header_line')}, {spell('delimiter')} "
            f"or {spell('input_format')}"
        )
        if len(self._headings) == 1:
            hint += "; plain text has the columns 'line' and 'word'"
        if "\N{REPLACEMENT CHARACTER}" in "".join(self._headings):
            hint = (
                f"; the header is not in UTF-8, so name its encoding: {spell('encoding', 'cp1252')}"
            )
        return self._select(self._headings, hint=hint)

    def _parse(self, blocks: Iterable[tuple[int, bytes]], span: Span) -> Iterator[Batch]:
        to_skip = self._header.last_line if span.start == 0 else 0
        unfinished, first = b"", 1
        for number, block, is_last in _marking_last(blocks):
            if number <= to_skip:
                pieces = block.split(b"\n", to_skip - number + 1)
                number, block = number + len(pieces) - 1, pieces[-1]
            first, block = (first, unfinished + block) if unfinished else (number, block)
            block = self._dialect.standardise(block)
            quotes = self._dialect.find_quotes(block)
            unfinished = b""
            if len(quotes.positions) % 2:
                end = int(quotes.record_ends(block).max(initial=0))
                if len(block) - end > lines.MAX_LINE_BYTES:
                    quotes = _leaving_open(quotes)
                else:
                    block, unfinished = block[:end], block[end:]
                    quotes = quotes._replace(positions=quotes.positions[quotes.positions < end])
            if block:
                totals = self._totals_row(block) if is_last and span.stop is None else None
                yield self._parse_block(block, quotes, first, totals)
            if unfinished:
                first += lines.count_lines(block)
        if unfinished:
            if span.stop is not None:
                position = self.position(span, first, at_any_cost=True)
                raise InputError(
                    f"{self.source.label}, {position}: a quote is still open where the file was "
                    f"split between workers; give {self.options.spell('split_bytes', 0)} "
                    f"to read it in one piece"
                )
            quotes = _leaving_open(self._dialect.find_quotes(unfinished))
            yield self._parse_block(unfinished, quotes, first)

    def _totals_row(self, block: bytes) -> bytes | None:
        """The last line, if it alone is labelled as a spreadsheet's totals are."""
        filled = len(block.rstrip(b' "\n' + self._dialect.delimiter))  # Blank rows may follow.
        body, _, last = block[: block.index(b"\n", filled)].rpartition(b"\n")
        label, *others = self._dialect.cells(last) or [b""]
        is_totals = others and _TOTAL.fullmatch(label) and label not in body
        return last if is_totals and not self.options.verbatim else None

    def _parse_block(
        self, block: bytes, quotes: Quotes, first: int, totals: bytes | None = None
    ) -> Batch:
        block, quotes = self._dialect.unescape_backslashes(block, quotes)
        batch = None if totals else self._parse_clean(block, quotes, first)
        batch = batch or self._parse_rows(block, quotes, first, totals)
        return batch._replace(doubtful=list(self._doubtful(block, quotes, first, batch.rows)))

    def _doubtful(
        self, block: bytes, quotes: Quotes, first: int, rows: int
    ) -> Iterator[tuple[Row, str]]:
        spell, width = self.options.spell, len(self._headings)
        if len(quotes.positions) and rows < lines.count_lines(block):
            line = self._dialect.swallowed_rows(block, quotes, width)
            if line is not None:
                warning = (
                    f"a quote joins this line to the next, which looks like a row of its own; "
                    f"if quotes are plain text, give {spell('no_quoting', True)}"
                )
                yield Row(first + line, b""), warning
        if self.options.verbatim or not (block.startswith(b"#") or lines.holds(block, b"\n#")):
            return
        for match in _LIKE_A_COMMENT.finditer(block):
            if np.searchsorted(quotes.positions, match.start()) % 2 == 0:
                warning = f"looks like a comment; to skip such lines, give {spell('comment', '#')}"
                yield Row(first + block.count(b"\n", 0, match.start()), b""), warning
                return

    def _parse_clean(self, block: bytes, quotes: Quotes, first: int) -> Batch | None:
        if not quotes.are_standard or b"\0" in block:
            return None
        wanted = sorted({str(index) for index in self._indices.values()}) or ["0"]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    use_threads=False,
                    block_size=len(block) + 1,
                    column_names=[str(index) for index in range(len(self._headings))],
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self._dialect.delimiter.decode(),
                    quote_char='"' if len(quotes.positions) else False,
                    newlines_in_values=bool(len(quotes.positions)),
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, pa.binary())
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = {
            name: self._tidy(one_array(table[str(index)])) for name, index in self._indices.items()
        }
        index = int(wanted[0])
        kept = [columns[name] for name, at in self._indices.items() if at == index]
        if self._may_hold_header(kept[0] if kept else one_array(table[0]), index):
            return None

        @functools.cache
        def rows() -> list[Row]:
            records = self._dialect.records(block, quotes)
            return [Row(first + line, record) for line, record in records if record]

        return Batch(len(table), columns, lambda index: rows()[index])

    def _parse_rows(
        self, block: bytes, quotes: Quotes, first: int, totals: bytes | None = None
    ) -> Batch:
        header = [name.encode() for name in self._headings]
        rows, unreadable = [], []
        columns: dict[int, list[bytes]] = {index: [] for index in self._indices.values()}
        for line, record in self._dialect.records(block, quotes):
            row, cells = Row(first + line, record), self._dialect.cells(record)
            if cells is None:
                unreadable.append((row, self._unclosed(record)))
            elif totals and record.rstrip() == totals.rstrip():
                cause = "looks like a row of totals, which would count twice; if it is data, give "
                unreadable.append((row, cause + self.options.spell("verbatim", True)))
            elif not record or (len(cells) != len(header) and not b"".join(cells).strip()):
                continue
            elif len(cells) < self._named_width or b"".join(cells[len(header) :]).strip():
                unreadable.append((row, self._wrong_width(record, len(cells))))
            elif not (self._may_repeat_header() and _is_header(cells, header)):
                rows.append(row)
                for index, column in columns.items():
                    column.append(cells[index])
        arrays = {
            name: self._tidy(pa.array(columns[at], pa.binary()))
            for name, at in self._indices.items()
        }
        return Batch(len(rows), arrays, rows.__getitem__, unreadable)

    def _may_repeat_header(self) -> bool:
        return len(self._headings) > 1 and self._header.first_line > 0

    def _may_hold_header(self, cells: pa.Array, index: int) -> bool:
        """Files that were joined by `cat` repeat their header, perhaps after a byte-order mark."""
        titles = [self._headings[index]]
        if index == 0 and not is_ascii(cells):
            titles.append("\ufeff" + titles[0])
        return self._may_repeat_header() and any(find_cells(cells, title) for title in titles)

    def _unclosed(self, record: bytes) -> str:
        advice = f"if quotes are plain text, give {self.options.spell('no_quoting', True)}"
        return f"a quote opens a cell and never closes it; {self._advice(record) or advice}"

    def _wrong_width(self, record: bytes, count: int) -> str:
        advice = (
            f"a cell that holds {self._dialect.delimiter.decode()!r} or a line break needs quotes"
        )
        return (
            f"has {count} cell{'s' * (count != 1)} where the header has {len(self._headings)}; "
            f"{self._advice(record) or advice}"
        )

    def _advice(self, record: bytes) -> str | None:
        """The option that would make a bad record sound, if its text suggests one."""
        spell = self.options.spell
        if record.startswith(b"#"):
            return f"if it is a comment, give {spell('comment', '#')}"
        if b'\\"' in record and not self._dialect.escapes:
            return f"if a backslash escapes a quote, give {spell('backslash_escapes', True)}"
        return None

    def _tidy(self, column: pa.Array) -> pa.Array:
        if not self.options.verbatim and _may_hold_spaces(column):
            column = pc.ascii_trim_whitespace(column.view(pa.string())).view(pa.binary())
        return null_where_in(column, [""])

    def _row_start(self, file: IO[bytes], offset: int) -> int:
        """A line may begin inside a quoted cell, so this takes one that sound records follow.

        That is a guess, which the span before checks: it must end outside any quotes.
        """
        start = super()._row_start(file, offset)
        file.seek(start)
        window = file.read(HEAD_BYTES)
        if not self._dialect.quoting or b'"' not in window:
            return start
        following = window.splitlines(keepends=True)
        for skipped in range(min(len(following), _LINES_TRIED_AT_A_CUT)):
            tried = b"".join(following[skipped : skipped + _LINES_TRIED_AT_A_CUT])
            if self._begins_with_records(b"".join(lines.whole_lines([tried]))):
                return start + sum(map(len, following[:skipped]))
        return start

    def _begins_with_records(self, block: bytes) -> bool:
        block = self._dialect.standardise(block)
        quotes = self._dialect.find_quotes(block)
        records = [record for _, record in self._dialect.records(block, quotes) if record]
        checked = records[:_RECORDS_CHECKED_AT_A_CUT]
        return bool(checked) and all(
            record.count(b'"') % 2 == 0
            and len(self._dialect.cells(record) or ()) == len(self._headings)
            for record in checked
        )


def _may_hold_spaces(column: pa.Array) -> bool:
    """Several times faster than trimming, which ids and codes never need."""
    return bool(lines.byte_values(column.buffers()[2] or b"").min(initial=255) <= ord(" "))


def _marking_last(blocks: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bytes, bool]]:
    remaining = iter(blocks)
    current = next(remaining, None)
    while current is not None:
        following = next(remaining, None)
        yield *current, following is None
        current = following


def _leaving_open(quotes: Quotes) -> Quotes:
    """Gives up on the last quote, so that it spoils its own line only."""
    return Quotes(np.delete(quotes.positions, -1), are_standard=False)


def _is_header(cells: list[bytes], header: list[bytes]) -> bool:
    return header[0] in cells[0] and header[1:] == [cell.strip() for cell in cells[1:]]
