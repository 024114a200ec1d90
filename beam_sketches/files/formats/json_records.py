"""JSON records. Arrow reads a clean block; Python goes through one with a flaw, line by line."""

import collections
import contextlib
import functools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from beam_sketches.files import lines
from beam_sketches.files.errors import InputError
from beam_sketches.files.formats.base import HEAD_BYTES, Batch, Head, LineFormat, Row, Span
from beam_sketches.files.formats.json_array import UnfinishedJsonError, one_record_a_line
from beam_sketches.files.formats.plain_text import locate
from beam_sketches.files.names import find_column
from beam_sketches.files.sources import Stream
from beam_sketches.files.values.types import float_as_text

Path = tuple[str, ...]

_DEEPEST_NAME = 16
_TYPE_NAMES = {str: "text", int: "int", float: "float", bool: "bool"}
_ARROW_TYPES = {"text": pa.string(), "int": pa.int64(), "float": pa.float64(), "bool": pa.bool_()}
# A brace alone on its line, or a first line that the second carries on from.
_PRINTED_OVER_LINES = re.compile(rb'\s*\{([^\r\n]*[,{\[])? *[\r\n]\s*"')


class JsonRecords(LineFormat):
    """A field has the type that it has in the first records, and is text if they disagree."""

    def _find_columns(self) -> None:
        self._is_array = self.head.text.lstrip().startswith(b"[")
        self._is_one_a_line = not (self._is_array or _PRINTED_OVER_LINES.match(self.head.text))
        seen = self._sample(self.head.text)
        if not seen and len(self.head.stored) == HEAD_BYTES:  # The first record may be a long one.
            seen = self._sample(Head.read(self.source, self.options, lines.MAX_LINE_BYTES).text)
        paths = list(seen)
        self.columns = [".".join(path) for path in paths]
        self._paths: dict[str, list[Path]] = {}
        self._is_uniform = True
        for name in self.names:
            self._paths[name] = self._spellings(name, paths)
            types = set().union(*(seen.get(path, ()) for path in self._paths[name]))
            if any(path in seen for path in self._paths[name]):
                self.types[name] = _common_type(types)
            else:
                del self.types[name]
            self._is_uniform &= len(self._paths[name]) == 1 and "nested" not in types

    def _spellings(self, name: str, paths: list[Path]) -> list[Path]:
        """More than one only if some records nest "a.b" and others have it as one key."""
        exact = [path for path in paths if ".".join(path) == name]
        index = None if exact else find_column(name, self.columns, self.source.label)
        return exact or [tuple(name.split(".")) if index is None else paths[index]]

    def _sample(self, head: bytes) -> dict[Path, set[str]]:
        seen: dict[Path, set[str]] = collections.defaultdict(set)
        with contextlib.suppress(UnfinishedJsonError):
            for text in self._as_lines([head]):
                for line in text.splitlines():
                    with contextlib.suppress(ValueError):
                        _note_types(_load(line), (), seen)
        return dict(seen)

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
            yield self._parse_clean(block, first) or _parse_lines(block, first, self._paths)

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
                    pa.schema(_nested_fields(types)), unexpected_field_behavior="ignore"
                ),
            )
            columns = {name: _reach(table, path) for name, [path] in self._paths.items()}
        except (pa.ArrowException, UnicodeError):
            return None
        if len(table) != objects or any(map(_may_be_rounded, columns.values())):
            return None
        return Batch(columns, functools.partial(locate, stored, line_of_row, first))


def _load(line: bytes) -> dict[str, Any]:
    try:
        record = json.loads(line.decode(errors="surrogateescape").lstrip("\ufeff"))
    except json.JSONDecodeError as error:
        raise ValueError(f"is not valid JSON: {error.msg} (character {error.pos + 1})") from None
    except (RecursionError, ValueError):
        raise ValueError("is JSON that is nested too deeply or has too long a number") from None
    if not isinstance(record, dict):
        raise ValueError('is not a JSON object, such as {"user": "ann"}')
    return record


def _note_types(record: dict[str, Any], parent: Path, seen: dict[Path, set[str]]) -> None:
    for key, value in record.items():
        types = seen[(*parent, key)]
        if type(value) is int and value.bit_length() > 53:
            types.add("long int")
        elif value is not None:
            types.add(_TYPE_NAMES.get(type(value), "nested"))
        if isinstance(value, dict) and len(parent) < _DEEPEST_NAME:
            _note_types(value, (*parent, key), seen)


def _common_type(types: set[str]) -> str | None:
    if not types:
        return None
    if types <= {"int", "long int"}:
        return "int"
    if types <= {"int", "float"}:
        return "float"
    return "bool" if types == {"bool"} else "text"


def _nested_fields(types: dict[Path, pa.DataType]) -> list[pa.Field]:
    fields = []
    for key in dict.fromkeys(path[0] for path in types):
        inside = {path[1:]: type for path, type in types.items() if path[0] == key}
        fields.append(
            pa.field(key, inside[()] if () in inside else pa.struct(_nested_fields(inside)))
        )
    return fields


def _reach(table: pa.Table, path: Path) -> pa.Array:
    column = table[path[0]].combine_chunks()
    column = pc.struct_field(column, list(path[1:])) if path[1:] else column
    return column.view(pa.binary()) if pa.types.is_string(column.type) else column


def _may_be_rounded(column: pa.Array) -> bool:
    """Whether a long integer may have been read as a float."""
    return pa.types.is_floating(column.type) and bool(
        np.any(np.abs(column.to_numpy(zero_copy_only=False)) >= 2**53)
    )


def _parse_lines(block: bytes, first: int, paths: dict[str, list[Path]]) -> Batch:
    """Every value comes out as text, and is converted to its column's type like a CSV cell."""
    rows, unreadable = [], []
    values: list[list[bytes | None]] = []
    for number, line in enumerate(block.split(b"\n"), first):
        if not line.strip():
            continue
        try:
            record = _load(line)
            values.append([_as_text(record, spellings) for spellings in paths.values()])
            rows.append(Row(number, line))
        except (ValueError, RecursionError) as error:
            unreadable.append((Row(number, line), str(error)))
    columns = {
        name: pa.array([row[index] for row in values], pa.binary())
        for index, name in enumerate(paths)
    }
    return Batch(columns, rows.__getitem__, unreadable)


def _as_text(record: dict[str, Any], spellings: list[Path]) -> bytes | None:
    for path in spellings:
        value: Any = record
        for key in path:
            value = value.get(key) if isinstance(value, dict) else None
        if value is None:
            continue
        if isinstance(value, float):
            value = float_as_text(value)
        elif not isinstance(value, str):
            value = json.dumps(value, ensure_ascii=False, sort_keys=True, separators=(",", ":"))
        return str(value).encode(errors="surrogatepass")
    return None
