"""Reading one part of a file as tables, setting aside or stopping at the rows that are bad."""

import copy
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from beam_sketches.files.errors import InputError, Reject, excerpt
from beam_sketches.files.formats.base import Batch, Format, Row, Span
from beam_sketches.files.formats.detect import open_format
from beam_sketches.files.options import Field, ReadOptions
from beam_sketches.files.plan import Part, column_names
from beam_sketches.files.sources import open_source, unpack
from beam_sketches.files.values.types import convert


@dataclasses.dataclass
class Tally:
    """The rows read, and how many of those were left out."""

    read: int = 0
    missing: int = 0
    rejected: int = 0

    @classmethod
    def sum(cls, tallies: Iterable["Tally"]) -> "Tally":
        return cls(*map(sum, zip(*map(dataclasses.astuple, tallies), strict=True)))


Output: TypeAlias = "pa.Table | Reject | Tally"


@dataclasses.dataclass(frozen=True)
class Reader:
    fields: Sequence[Field]
    options: ReadOptions
    keep_rejects: bool = False

    def read(self, part: Part) -> Iterator[Output]:
        """Yields tables and rejects as they come, and a tally last."""
        tally, reported = Tally(), 0
        for source in unpack(part.source):
            names = column_names(self.fields)
            file = copy.copy(part.file) or open_format(source, names, self.options)
            if file is None:
                continue
            with open_source(source) as stream:
                for batch in file.read(stream, part.span):
                    table, bad_rows = self._convert(file, batch, tally)
                    yield from self._rejects(file, part.span, bad_rows)
                    if len(table):
                        yield table
                    if file.is_text and not stream.stored.closed:
                        done = min(stream.stored.tell() - part.span.start, part.size)
                        self.report_progress(max(done - reported, 0))
                        reported = max(done, reported)
        self.report_progress(part.size - reported)
        yield tally

    def report_progress(self, size: int) -> None:
        """For subclasses: this many more of the stored bytes have been read."""

    def _convert(
        self, file: Format, batch: Batch, tally: Tally
    ) -> tuple[pa.Table, list[tuple[Row, str]]]:
        columns, causes = {}, dict[int, str]()
        for field in self.fields:
            columns[field.alias], failed = convert(
                batch.columns[field.name],
                field,
                self.options,
                label=file.source.label,
                is_text_file=file.is_text,
            )
            for index, cause in failed.items():
                causes.setdefault(index, f"column {excerpt(field.name)}: {cause}")
        table = pa.table(columns)

        rows = len(table)
        needed = [columns[field.alias] for field in self.fields if field.required]
        if causes or any(column.null_count for column in needed):
            keep = np.ones(rows, bool)
            keep[list(causes)] = False
            for column in needed:
                keep &= column.is_valid().to_numpy(zero_copy_only=False)
            table = table.filter(keep)
        tally.read += rows + len(batch.unreadable)
        tally.missing += rows - len(table) - len(causes)
        tally.rejected += len(causes) + len(batch.unreadable)
        located = [(batch.locate(index), cause) for index, cause in causes.items()]
        return table, sorted([*batch.unreadable, *located])

    def _rejects(
        self, file: Format, span: Span, bad_rows: list[tuple[Row, str]]
    ) -> Iterator[Reject]:
        label = file.source.label
        for row, cause in bad_rows:
            position = file.position(span, row.number, at_any_cost=not self.keep_rejects)
            if not self.keep_rejects:
                raise InputError(
                    f"{label}, {position}: {cause}. To set such rows aside, give --rejects FILE"
                )
            text = row.text.removesuffix(b"\n").decode(errors="backslashreplace")
            yield Reject(label, position, cause, text)
