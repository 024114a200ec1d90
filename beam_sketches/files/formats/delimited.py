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
from beam_sketches.files.formats.header import find_header
from beam_sketches.files.formats.quoting import Quotes
from beam_sketches.files.names import require_column
from beam_sketches.files.values.text import null_where_in

_RECORDS_CHECKED_AT_A_CUT = 10
_LINES_TRIED_AT_A_CUT = 200
_TOTAL = re.compile(rb" *(grand )?totals?:? *", re.IGNORECASE)
_LIKE_TOTALS = "looks like a row of totals, which would count twice; if it is data, give --verbatim"
_UNCLOSED = "a quote opens a cell and never closes it; if quotes are plain text, give --no-quoting"


class Delimited(LineFormat):
    def _find_columns(self) -> None:
        label = self.source.label
        if len(self.head.stored) == HEAD_BYTES and len(self.head.text.splitlines()) < 3:
            self.head = Head.read(self.source, self.options, lines.MAX_LINE_BYTES // 2)
        self._header = find_header(self.head.text, self.names, self.options, label)
        self._dialect, self.columns = self._header.dialect, self._header.names
        hint = "; if that is not the header, give --header-line, --delimiter or --input-format"
        if len(self.columns) == 1:
            hint += "; plain text has the columns 'line' and 'word'"
        if "\N{REPLACEMENT CHARACTER}" in "".join(self.columns):
            hint = "; the header is not in UTF-8, so give --encoding, such as --encoding cp1252"
        self._indices = {
            name: require_column(name, self.columns, label, hint) for name in self.names
        }
        self._named_width = max(index for index, name in enumerate(self.columns, 1) if name)
        if self._header.first_line > 1 and self.options.header_line is None:
            self.notes.append(f"{label}: took line {self._header.first_line} as the header")
        above = self.head.stored.splitlines(keepends=True)[: self._header.last_line]
        self._bytes_before_rows = sum(map(len, above))

    def _parse(self, blocks: Iterable[tuple[int, bytes]], span: Span) -> Iterator[Batch]:
        to_skip = self._header.last_line if span.start == 0 else 0
        unfinished, first = b"", 1
        for number, block, is_last in _marking_last(blocks):
            if number <= to_skip:
                pieces = block.split(b"\n", to_skip - number + 1)
                number, block = number + len(pieces) - 1, pieces[-1]
            first, block = (first, unfinished + block) if unfinished else (number, block)
            quotes = self._dialect.find_quotes(block)
            unfinished = b""
            if len(quotes.positions) % 2:
                end = int(quotes.record_ends(block).max(initial=0))
                if len(block) - end > lines.MAX_LINE_BYTES:
                    quotes = _leaving_open(quotes)
                else:
                    block, unfinished = block[:end], block[end:]
                    quotes = quotes._replace(positions=quotes.positions[quotes.positions < end])
            if is_last and span.stop is None and (totals := self._totals_row(block)):
                yield self._parse_rows(block, quotes, first, totals)
            elif block:
                yield self._parse_block(block, quotes, first)
            if unfinished:
                first += lines.count_lines(block)
        if unfinished:
            if span.stop is not None:
                position = self.position(span, first, at_any_cost=True)
                raise InputError(
                    f"{self.source.label}, {position}: a quote is still open where the file was "
                    f"split between workers; give --split-bytes 0 to read it in one piece"
                )
            quotes = _leaving_open(self._dialect.find_quotes(unfinished))
            yield self._parse_block(unfinished, quotes, first)

    def _totals_row(self, block: bytes) -> bytes | None:
        """The last line, if it alone is labelled as a spreadsheet's totals are."""
        body, _, last = block.rstrip(b" \n").rpartition(b"\n")
        label, *others = self._dialect.cells(last) or [b""]
        is_totals = others and _TOTAL.fullmatch(label) and label not in body
        return last if is_totals and not self.options.verbatim else None

    def _parse_block(self, block: bytes, quotes: Quotes, first: int) -> Batch:
        return self._parse_clean(block, quotes, first) or self._parse_rows(block, quotes, first)

    def _parse_clean(self, block: bytes, quotes: Quotes, first: int) -> Batch | None:
        if not quotes.are_standard or b"\0" in block:
            return None
        wanted = sorted({str(index) for index in self._indices.values()})
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    use_threads=False,
                    block_size=len(block) + 1,
                    column_names=[str(index) for index in range(len(self.columns))],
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
            name: self._tidy(table[str(index)].combine_chunks())
            for name, index in self._indices.items()
        }
        name, index = next(iter(self._indices.items()))
        titles = [self.columns[index], *["\ufeff" + self.columns[0]] * (index == 0)]
        if len(self.columns) > 1 and any(
            pc.equal(columns[name], title).true_count for title in titles
        ):
            return None  # Perhaps the header again, as in files that were joined by `cat`.

        @functools.cache
        def rows() -> list[Row]:
            records = self._dialect.records(block, quotes)
            return [Row(first + line, record) for line, record in records if record]

        return Batch(columns, lambda index: rows()[index])

    def _parse_rows(
        self, block: bytes, quotes: Quotes, first: int, totals: bytes | None = None
    ) -> Batch:
        header = [name.encode() for name in self.columns]
        rows, unreadable = [], []
        columns: dict[int, list[bytes]] = {index: [] for index in self._indices.values()}
        for line, record in self._dialect.records(block, quotes):
            row, cells = Row(first + line, record), self._dialect.cells(record)
            if cells is None:
                unreadable.append((row, _UNCLOSED))
            elif totals and record.rstrip() == totals.rstrip():
                unreadable.append((row, _LIKE_TOTALS))
            elif not record or (len(cells) != len(header) and not b"".join(cells).strip()):
                continue
            elif len(cells) < self._named_width or b"".join(cells[len(header) :]).strip():
                unreadable.append((row, self._wrong_width(len(cells))))
            elif len(header) == 1 or not _is_header(cells, header):
                rows.append(row)
                for index, column in columns.items():
                    column.append(cells[index])
        arrays = {
            name: self._tidy(pa.array(columns[at], pa.binary()))
            for name, at in self._indices.items()
        }
        return Batch(arrays, rows.__getitem__, unreadable)

    def _wrong_width(self, count: int) -> str:
        delimiter = self._dialect.delimiter.decode()
        return (
            f"has {count} cell{'s' * (count != 1)} where the header has {len(self.columns)}; "
            f"a cell that holds {delimiter!r} or a line break needs quotes"
        )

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
        quotes = self._dialect.find_quotes(block)
        records = [record for _, record in self._dialect.records(block, quotes) if record]
        checked = records[:_RECORDS_CHECKED_AT_A_CUT]
        return bool(checked) and all(
            record.count(b'"') % 2 == 0
            and len(self._dialect.cells(record) or ()) == len(self.columns)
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
