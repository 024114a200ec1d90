"""JSON records. Arrow reads a clean block; Python goes through one with a flaw, line by line."""

import contextlib
import functools
import json
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from beam_sketches.files import lines
from beam_sketches.files.errors import InputError, excerpt
from beam_sketches.files.formats import json_values
from beam_sketches.files.formats.base import HEAD_BYTES, Batch, Head, LineFormat, Row, Span
from beam_sketches.files.formats.json_array import UnfinishedJsonError, one_record_a_line
from beam_sketches.files.formats.json_values import Path, Record, Survey
from beam_sketches.files.formats.plain_text import locate
from beam_sketches.files.names import loosely
from beam_sketches.files.sources import Stream
from beam_sketches.files.values.text import one_array

_ARROW_TYPES = {"text": pa.string(), "int": pa.int64(), "float": pa.float64(), "bool": pa.bool_()}
# A brace alone on its line, or a first line that the second carries on from.
_PRINTED_OVER_LINES = re.compile(rb'\s*\{([^\r\n]*[,{\[])? *[\r\n]\s*"')
_MOST_COLUMNS = 10_000


class JsonRecords(LineFormat):
    """A field has the type that it has in the first records, and is text if they disagree."""

    def _find_columns(self) -> None:
        records = self._sample(self.head.text)
        if not records and len(self.head.stored) == HEAD_BYTES:  # The first may be a long one.
            records = self._sample(Head.read(self.source, self.options, lines.MAX_LINE_BYTES).text)
        self._is_pandas = False
        if len(records) == 1 and (rows := json_values.pandas_rows(records[0], self.names)):
            records, self._is_pandas = rows, True
        self._paths: dict[str, list[Path]] = {}
        """More than one for a name if the records spell it in several ways."""
        self._list: Path | None = None
        """The list whose members are the rows, if the wanted fields are inside one."""
        self._is_uniform = not self._is_pandas
        self._list_columns = frozenset[str]()
        survey = Survey(records)
        if self.options.every_column:
            if len(records) == 1:  # The whole file may be a wrapper around its rows.
                self._list = next(iter(survey.lists.values()), None)
            self._select([".".join(path) for path in survey.types], every=[])
            self._add_every_field(survey)
        else:
            self._add_named_fields(survey, records)

    def _add_named_fields(self, survey: Survey, records: list[Record]) -> None:
        paths, label = list(survey.types), self.source.label
        columns = [".".join(path) for path in paths]
        # Spellings that never meet in one record are one column.
        for name in self.names:
            alike = [path for path in paths if loosely(".".join(path)) == loosely(name)]
            exact = [path for path in alike if ".".join(path) == name]
            meet = alike[1:] and any(len(_values(record, alike)) > 1 for record in records)
            if alike and (exact or not meet):
                self._paths[name] = exact if meet else alike
                spellings = list(dict.fromkeys(".".join(path) for path in self._paths[name]))
                columns = [column for column in columns if column not in spellings[1:]]
                if spellings[1:]:
                    self.doubts.append(f"took {' and '.join(map(excerpt, spellings))} as one key")
        self._select(list(dict.fromkeys(columns)), may_be_absent=True)
        for name in self.names:
            if name in self._paths:
                self.types[name] = survey.common_type(self._paths[name])
            elif name not in self.constants:
                self._paths[name] = [tuple(name.split("."))]

        wanted = [path for spellings in self._paths.values() for path in spellings]
        lists = sorted({survey.lists[path] for path in wanted if path in survey.lists})
        if len(lists) > 1:
            raise InputError(
                f"{label}: {' and '.join(excerpt('.'.join(path)) for path in lists)} are "
                f"different lists, so their fields make no rows together; read one at a time"
            )
        self._list = lists[0] if lists else None
        if lists or len(wanted) > len(self._paths) or any(map(survey.is_nested, wanted)):
            self._is_uniform = False

    def _add_every_field(self, survey: Survey) -> None:
        """Adds the fields that are new. The dictionaries are copied, since parts share them."""
        self._paths, self.types = dict(self._paths), dict(self.types)
        for path, types in survey.types.items():
            is_container = types == {"object"} or path == self._list
            is_in_row = survey.lists.get(path, self._list) == self._list
            # Arrow takes only UTF-8 as a column's name, and a key may hold other bytes.
            name = ".".join(path).encode(errors="backslashreplace").decode()
            known = self._paths.get(name, [])
            if is_in_row and not is_container and "list" in types:
                self._list_columns |= {name}
            if is_in_row and not is_container and path not in known:
                self._paths[name] = [*known, path]
                self.types.setdefault(name, survey.common_type([path]))
                self._is_uniform &= not (known or self._list or survey.is_nested(path))
        if len(self._paths) > _MOST_COLUMNS:
            raise InputError(
                f"{self.source.label}: has over {_MOST_COLUMNS:,} different keys, so some keys "
                f"must be data; name the columns to read"
            )

    def _sample(self, head: bytes) -> list[Record]:
        self._is_array = head.lstrip().startswith(b"[")
        self._is_one_a_line = not (
            self._is_array or _PRINTED_OVER_LINES.match(head) or _has_joined_objects(head)
        )
        records: list[Record] = []
        with contextlib.suppress(UnfinishedJsonError):
            for text in self._as_lines([head]):
                records += _sound_records(text)
        return records

    def _as_lines(self, chunks: Iterable[bytes]) -> Iterable[bytes]:
        return chunks if self._is_one_a_line else one_record_a_line(chunks, is_array=self._is_array)

    def split(self, size: int) -> list[Span]:
        return super().split(size) if self._is_one_a_line else [Span()]

    def position(self, span: Span, number: int, *, at_any_cost: bool) -> str:
        if self._is_one_a_line:
            return super().position(span, number, at_any_cost=at_any_cost)
        return f"record {number}"

    def _chunks(self, stream: Stream, span: Span) -> Iterator[bytes]:
        try:
            yield from self._as_lines(super()._chunks(stream, span))
        except UnfinishedJsonError:
            raise InputError(
                f"{self.source.label}: ends in the middle of the JSON: the file is cut short, "
                f"or a quote or a bracket is missing"
            ) from None

    def _parse(self, blocks: Iterable[tuple[int, bytes]], span: Span) -> Iterator[Batch]:
        for first, block in blocks:
            batch = self._parse_clean(block, first) or self._parse_lines(block, first)
            yield batch._replace(doubtful=list(self._other_spellings(block, batch)))

    def _parse_clean(self, block: bytes, first: int) -> Batch | None:
        stored = lines.line_array(block)
        trimmed = pc.ascii_trim(stored.view(pa.string()), " \t\n")
        line_of_row = pc.indices_nonzero(pc.binary_length(trimmed))
        # Arrow pays no heed to lines: it would take an object that is spread over two.
        objects = pc.and_(pc.starts_with(trimmed, "{"), pc.ends_with(trimmed, "}")).true_count
        if not self._is_uniform or not 0 < objects == len(line_of_row):
            return None
        types = {
            path: _ARROW_TYPES[self.types.get(name) or "text"]
            for name, [path] in self._paths.items()
        }
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(block),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(block) + 1),
                pyarrow.json.ParseOptions(
                    pa.schema(_nested_fields(types)),
                    unexpected_field_behavior="error" if self.options.every_column else "ignore",
                ),
            )
            columns = {name: _reach(table, path) for name, [path] in self._paths.items()}
        except (pa.ArrowException, UnicodeError):
            return None
        if len(table) != objects or any(map(_may_be_rounded, columns.values())):
            return None
        return Batch(objects, columns, functools.partial(locate, stored, line_of_row, first))

    def _parse_lines(self, block: bytes, first: int) -> Batch:
        """Every value comes out as text, and is converted to its column's type like a CSV cell."""
        if self.options.every_column and not self._is_pandas:
            self._add_every_field(Survey(_sound_records(block)))
        rows, unreadable = [], []
        values: list[list[bytes | None]] = []
        for number, line in enumerate(block.split(b"\n"), first):
            if not line.strip():
                continue
            try:
                found = [
                    [_as_text(record, spellings) for spellings in self._paths.values()]
                    for record in self._rows_of(json_values.load(line))
                ]
            except (ValueError, RecursionError) as error:
                unreadable.append((Row(number, line), str(error)))
            else:
                values += found
                rows += [Row(number, line)] * len(found)
        columns = {
            name: pa.array([row[index] for row in values], pa.binary())
            for index, name in enumerate(self._paths)
        }
        return Batch(len(rows), columns, rows.__getitem__, unreadable, lists=self._list_columns)

    def _rows_of(self, record: Record) -> list[Record]:
        rows = (self._is_pandas and json_values.pandas_rows(record, self.names)) or [record]
        if self._list:
            return [inner for row in rows for inner in json_values.unnest(row, self._list)]
        return rows

    def _other_spellings(self, block: bytes, batch: Batch) -> Iterator[tuple[Row, str]]:
        """A row that lacks a key, but has it in a letter case that the first records did not."""
        for name, paths in () if self.options.every_column else self._paths.items():
            if not batch.columns[name].null_count:
                continue
            keys = {json.dumps(path[-1]).encode() + b":" for path in paths}
            lowered, key = block.lower(), min(keys).lower()
            if lowered.count(key) > sum(map(block.count, keys)):
                for index in pc.indices_nonzero(batch.columns[name].is_null()).to_pylist():
                    row = batch.locate(index)
                    if key in row.text.lower() and not any(each in row.text for each in keys):
                        yield row, f"has {excerpt(name)} in another letter case, which is not read"
                        break


def _has_joined_objects(head: bytes) -> bool:
    """Whether another object follows the first on its line, as Firehose writes them."""
    first_line = head.lstrip().partition(b"\n")[0].decode(errors="replace")
    try:
        _, end = json.JSONDecoder().raw_decode(first_line)
    except (ValueError, RecursionError):
        return False
    return first_line[end:].lstrip(" \t").startswith("{")


def _sound_records(text: bytes) -> Iterator[Record]:
    for line in text.splitlines():
        with contextlib.suppress(ValueError):
            yield json_values.load(line)


def _values(record: Record, paths: list[Path]) -> list[object]:
    return [value for path in paths if (value := json_values.reach(record, path)) is not None]


def _as_text(record: Record, spellings: list[Path]) -> bytes | None:
    for path in spellings:
        if (value := json_values.reach(record, path)) is not None:
            return json_values.as_text(value).encode(errors="surrogatepass")
    return None


def _nested_fields(types: dict[Path, pa.DataType]) -> list[pa.Field]:
    fields = []
    for key in dict.fromkeys(path[0] for path in types):
        inside = {path[1:]: type for path, type in types.items() if path[0] == key}
        fields.append(
            pa.field(key, inside[()] if () in inside else pa.struct(_nested_fields(inside)))
        )
    return fields


def _reach(table: pa.Table, path: Path) -> pa.Array:
    column = one_array(table[path[0]])
    column = pc.struct_field(column, list(path[1:])) if path[1:] else column
    return column.view(pa.binary()) if pa.types.is_string(column.type) else column


def _may_be_rounded(column: pa.Array) -> bool:
    """Whether a long integer may have been read as a float."""
    return pa.types.is_floating(column.type) and bool(
        np.any(np.abs(column.to_numpy(zero_copy_only=False)) >= 2**53)
    )
