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
from beam_sketches.files.names import loosely
from beam_sketches.files.options import Field, ReadOptions
from beam_sketches.files.plan import Part, column_names
from beam_sketches.files.sources import Source, held_open, open_source, unpack
from beam_sketches.files.values import times
from beam_sketches.files.values.one_by_one import Converted
from beam_sketches.files.values.types import convert

_MOST_WARNINGS = 10


@dataclasses.dataclass
class Tally:
    """The rows read, how many of those were left out, and what was doubtful about the others."""

    read: int = 0
    missing: int = 0
    rejected: int = 0
    warnings: dict[str, str] = dataclasses.field(default_factory=dict)
    """Each warning, and one place where it applies."""

    @property
    def notes(self) -> list[str]:
        return [f"{place}: {warning}" for warning, place in self.warnings.items()]

    def is_new(self, warning: str) -> bool:
        return warning not in self.warnings and len(self.warnings) < _MOST_WARNINGS

    @classmethod
    def sum(cls, tallies: Iterable["Tally"]) -> "Tally":
        total = cls()
        for tally in tallies:
            total.read += tally.read
            total.missing += tally.missing
            total.rejected += tally.rejected
            for warning, place in tally.warnings.items():
                if total.is_new(warning):
                    total.warnings[warning] = place
        return total


Output: TypeAlias = "pa.Table | Reject | Tally"


@dataclasses.dataclass(frozen=True)
class Reader:
    """Turns parts into tables.

    With `every_column`, a cell that cannot be read is null, unless its column is among the fields.
    The column's metadata then has "beam_sketches.unread", the number of such cells, and
    "beam_sketches.cause". It has "beam_sketches.json" if some cells are lists, given as JSON text.
    A table whose metadata has "beam_sketches.first_column" holds further columns of rows that an
    earlier table gave.
    """

    fields: Sequence[Field]
    options: ReadOptions
    keep_rejects: bool = False

    def read(self, part: Part) -> Iterator[Output]:
        """Yields tables and rejects as they come, and a tally last."""
        tally, reported = Tally(), 0
        with held_open(part.source) as source:
            for file, span in self._spans(part, source):
                if not part.is_sampled:
                    tally.warnings |= dict.fromkeys(file.doubts, file.source.label)
                with open_source(file.source) as stream:
                    for batch in file.read(stream, span):
                        yield from self._outputs(file, span, batch, tally)
                        if file.is_text and not stream.stored.closed:
                            done = min(stream.stored.tell() - span.start, part.size)
                            self.report_progress(max(done - reported, 0))
                            reported = max(done, reported)
        self.report_progress(part.size - reported)
        yield tally

    def report_progress(self, size: int) -> None:
        """For subclasses: this many more of the stored bytes have been read."""

    def _spans(self, part: Part, source: Source) -> Iterator[tuple[Format, Span]]:
        """This part's share of the file, or of the members of an archive."""
        members = [source] if part.file else unpack(source)
        is_archive = members != [source]
        for member in members[part.share(len(members))] if is_archive else members:
            file = copy.copy(part.file) or open_format(
                member, column_names(self.fields), self.options
            )
            if file is None:
                continue
            file.source = member
            if is_archive or part.shares == 1:
                yield file, Span()
            else:
                spans = file.split(self.options.split_bytes or source.size)
                if own := spans[part.share(len(spans))]:
                    yield file, Span(own[0].start, own[-1].stop)

    def _outputs(self, file: Format, span: Span, batch: Batch, tally: Tally) -> Iterator[Output]:
        if file.constants and not batch.first_column:
            constants = {
                name: pa.repeat(pa.scalar(value, pa.string()), batch.rows)
                for name, value in file.constants.items()
            }
            batch = batch._replace(columns=batch.columns | constants)
        label = file.source.label
        table, bad_rows, doubtful = self._convert(file, batch, tally)
        for row, warning in doubtful:
            if tally.is_new(warning):
                position = file.position(span, row.number, at_any_cost=False)
                tally.warnings[warning] = f"{label}, {position}"
        for row, cause in bad_rows:
            position = file.position(span, row.number, at_any_cost=not self.keep_rejects)
            if not self.keep_rejects:
                option = self.options.spell("rejects", "FILE" if self.options.as_flags else True)
                raise InputError(
                    f"{label}, {position}: {cause}. To set such rows aside, give {option}"
                )
            text = row.text.removesuffix(b"\n").decode(errors="backslashreplace")
            yield Reject(label, position, cause, text)
        if len(table):
            yield table

    def _convert(
        self, file: Format, batch: Batch, tally: Tally
    ) -> tuple[pa.Table, list[tuple[Row, str]], list[tuple[Row, str]]]:
        """The table, the rows that are bad, and those that are doubtful."""
        columns, schema, needed = [], [], []
        causes, doubtful = dict[int, str](), list(batch.doubtful)
        for field, is_asked_for in self._fields_of(file, batch):
            stored = batch.columns[field.name]
            converted = convert(
                stored, field, self.options, label=file.source.label, is_text_file=file.is_text
            )
            if field.type == "timestamp" and (
                doubt := times.doubt(stored, converted, self.options)
            ):
                warning = f"column {excerpt(field.name)} {doubt}"
                doubtful += [(batch.locate(0), warning)] if tally.is_new(warning) else []
            for index, cause in converted.causes.items() if is_asked_for else ():
                causes.setdefault(index, f"column {excerpt(field.name)}: {cause}")
            notes = None if is_asked_for else _column_notes(converted, batch, field.name)
            schema.append(pa.field(field.alias, converted.values.type, metadata=notes))
            columns.append(converted.values)
            needed += [converted.values] if field.required else []
        place = {"beam_sketches.first_column": str(batch.first_column)}
        table = pa.table(columns, schema=pa.schema(schema, place if batch.first_column else None))

        if causes or any(column.null_count for column in needed):
            keep = np.ones(batch.rows, bool)
            keep[list(causes)] = False
            for column in needed:
                keep &= column.is_valid().to_numpy(zero_copy_only=False)
            table = table.filter(keep)
        if not batch.first_column:
            tally.read += batch.rows + len(batch.unreadable)
            tally.missing += batch.rows - len(table) - len(causes)
            tally.rejected += len(causes) + len(batch.unreadable)
        # What is doubtful about a bad row, such as that it looks like a comment, says more.
        doubts = {row.number: warning for row, warning in batch.doubtful}
        bad_rows = ((batch.locate(index), cause) for index, cause in causes.items())
        located = [(row, doubts.get(row.number, cause)) for row, cause in bad_rows]
        return table, sorted([*batch.unreadable, *located]), doubtful

    def _fields_of(self, file: Format, batch: Batch) -> Iterator[tuple[Field, bool]]:
        """The fields of a batch's table, and whether the user named each."""
        if not self.options.every_column:
            yield from ((field, True) for field in self.fields)
            return
        named = {loosely(field.name): field for field in self.fields}
        for name in batch.columns:
            field = named.get(loosely(name)) if named else None
            if field and field.declared:
                yield field._replace(name=name, alias=name), True
            else:
                found = Field(name, name, file.types.get(name), required=bool(field))
                yield found, False


def _column_notes(converted: Converted, batch: Batch, name: str) -> dict[str, str] | None:
    notes = {"beam_sketches.json": "list"} if name in batch.lists else {}
    damage = batch.damage.get(name)
    if cause := damage or next(iter(converted.causes.values()), None):
        count = len(converted.values if damage else converted.causes)
        notes |= {"beam_sketches.unread": str(count), "beam_sketches.cause": cause}
    return notes or None
