"""Sketches with their keys and windows, as Parquet. The format is described in docs/files.md."""

import contextlib
import dataclasses
import json
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from beam_sketches.files.errors import InputError, excerpt
from beam_sketches.files.formats.parquet import open_parquet
from beam_sketches.files.sources import Source
from beam_sketches.files.summary import QUESTIONS, Column, Group, Subject, Window
from beam_sketches.files.values.times import INSTANT
from beam_sketches.files.values.types import type_name
from beam_sketches.hashing.canonical import encode

VERSION = 1
OWN_COLUMNS = ("window_start", "window_end", "sketch")
LONGEST_WINDOW = 36_500 * 86_400 * 10**6

_METADATA_KEY = b"beam_sketches"
_ROW_GROUP_BYTES, _ROW_GROUP_ROWS = 16 << 20, 1 << 16
# What a file may claim. A row group of ours ends with the sketch that passes 16 MiB.
_MAX_ROW_GROUP_BYTES, _MAX_ROW_GROUP_ROWS = 512 << 20, 1 << 20
_ROWS_AT_A_TIME = 16
_WIDER_TYPES = (
    pa.decimal128(38, 0),
    pa.timestamp("ns"),
    pa.timestamp("ns", "UTC"),
    pa.duration("ns"),
)
# The years 800 to 9200: what the windows around any time that can be read may reach.
_WINDOW_EDGES = range(-1170 * 31_556_952 * 10**6, 7230 * 31_556_952 * 10**6)


class SavedFile(NamedTuple):
    source: Source
    subject: Subject
    row_groups: int
    sketches: int


def write_saved(subject: Subject, groups: Sequence[Group], out: IO[bytes]) -> None:
    labels = {
        column.name: _key_array([group.key[index] for group in groups], column)
        for index, column in enumerate(subject.keys)
    }
    if subject.window_microseconds:
        for edge, name in enumerate(OWN_COLUMNS[:2]):
            labels[name] = pa.array([(group.window or ())[edge] for group in groups], INSTANT)
    description = {"version": VERSION, **dataclasses.asdict(subject)}
    for role in ("items", "keys"):
        description[role] = [column._asdict() for column in getattr(subject, role)]
    schema = pa.schema(
        [*((name, array.type) for name, array in labels.items()), ("sketch", pa.binary())],
        metadata={_METADATA_KEY: json.dumps(description)},
    )
    with pq.ParquetWriter(
        out, schema, use_dictionary=False, write_statistics=list(labels), write_page_checksum=True
    ) as writer:
        for rows in _row_groups(groups):
            columns = [array[rows] for array in labels.values()]
            sketches = pa.array([group.sketch for group in groups[rows]], pa.binary())
            writer.write_table(pa.table([*columns, sketches], schema=schema))


def _key_array(values: list[Any], column: Column) -> pa.Array:
    if all(value is None for value in values):
        return pa.nulls(len(values), pa.int64() if column.type == "int" else pa.string())
    values = list(map(column.restore, values))
    # The type that Arrow infers may be too narrow, or drop nanoseconds without a word.
    for type in (pa.float64() if column.type == "float" else None, *_WIDER_TYPES):
        with contextlib.suppress(pa.ArrowException, OverflowError, TypeError):
            array = pa.array(values, type)
            if column.type == "text" or all(map(_are_one_item, array.to_pylist(), values)):
                return array
    raise InputError(
        f"the keys in column {excerpt(column.name)} fit no one Parquet type; "
        f"give --type {column.name}=text"
    )


def _are_one_item(first: Any, second: Any) -> bool:
    return encode(first) == encode(second)


def _row_groups(groups: Sequence[Group]) -> Iterator[slice]:
    start = size = 0
    for stop, group in enumerate(groups, 1):
        size += len(group.sketch or b"")
        if size >= _ROW_GROUP_BYTES or stop - start == _ROW_GROUP_ROWS or stop == len(groups):
            yield slice(start, stop)
            start, size = stop, 0


def open_saved(source: Source) -> SavedFile:
    """Reads and checks what a file says of itself. Nothing in it is trusted."""
    try:
        with open_parquet(source.path, source.label) as file:
            schema, metadata = file.schema_arrow, file.metadata
            subject = _parse_subject((schema.metadata or {}).get(_METADATA_KEY), source.label)
            _check_columns(schema, subject, source.label)
            for group in map(metadata.row_group, range(metadata.num_row_groups)):
                too_long = group.num_rows > _MAX_ROW_GROUP_ROWS
                if too_long or group.total_byte_size > _MAX_ROW_GROUP_BYTES:
                    raise InputError(
                        f"{source.label}: has a row group over the limit of "
                        f"{_MAX_ROW_GROUP_BYTES >> 20} MiB or {_MAX_ROW_GROUP_ROWS:,} rows"
                    )
            return SavedFile(source, subject, metadata.num_row_groups, metadata.num_rows)
    except InputError as error:
        if isinstance(error.__cause__, pa.ArrowInvalid):
            raise InputError(
                f"{source.label}: was not written by --save, or is damaged: it is not sound Parquet"
            ) from error
        raise


def read_saved(saved: SavedFile, row_group: int) -> Iterator[Group]:
    source, subject = saved.source, saved.subject
    with open_parquet(source.path, source.label, page_checksum_verification=True) as file:
        for batch in file.iter_batches(_ROWS_AT_A_TIME, [row_group], use_threads=False):
            try:
                batch.validate(full=True)
                keys = [batch[column.name].to_pylist() for column in subject.keys]
            except (ValueError, OverflowError, LookupError) as error:
                raise InputError(f"{source.label}: is damaged: a key cannot be read") from error
            windows = _windows(batch, subject, source.label)
            for window, sketch, *key in zip(
                windows, batch["sketch"].to_pylist(), *keys, strict=True
            ):
                yield Group(tuple(key), window, sketch=sketch or b"")


def _windows(batch: pa.RecordBatch, subject: Subject, label: str) -> Sequence[Window | None]:
    if not subject.window_microseconds or not subject.every_microseconds:
        return [None] * len(batch)
    edges = (batch[name].cast(INSTANT).cast(pa.int64()).to_pylist() for name in OWN_COLUMNS[:2])
    windows = list(map(Window, *edges))
    for start, end in windows:
        if (
            start is None
            or start not in _WINDOW_EDGES
            or start % subject.every_microseconds
            or end != start + subject.window_microseconds
        ):
            raise InputError(f"{label}: is damaged: a window is not of the size that it states")
    return windows


def _parse_subject(stored: bytes | None, label: str) -> Subject:
    if stored is None:
        raise InputError(f"{label}: is Parquet, but was not written by --save")
    try:
        description = dict(json.loads(stored))
        version = description["version"]
        if type(version) is int and version > VERSION:
            raise InputError(
                f"{label}: is in version {version} of the saved format, and this program reads "
                f"up to {VERSION}; upgrade beam-sketches"
            )
        fields = {field.name: description[field.name] for field in dataclasses.fields(Subject)}
        for role in ("items", "keys"):
            fields[role] = tuple(Column(column["name"], column["type"]) for column in fields[role])
        subject = Subject(**fields)
        if version == VERSION and _is_sound(subject):
            return subject
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise InputError(f"{label}: is damaged: its description of the sketches cannot be read")


def _is_sound(subject: Subject) -> bool:
    size, every = subject.window_microseconds, subject.every_microseconds
    has_sound_windows = (size, every) == (None, None) or (
        type(size) is int
        and type(every) is int
        and 0 < every <= size <= LONGEST_WINDOW
        and size % 1000 == every % 1000 == 0
    )
    return (
        has_sound_windows
        and subject.question in QUESTIONS
        and isinstance(subject.sketch_format, str)
        and isinstance(subject.weight, str | None)
        and type(subject.weight_scale) is int
        and len(subject.items) > 0
        and all(
            isinstance(column.name, str) and isinstance(column.type, str | None)
            for column in subject.items + subject.keys
        )
    )


def _check_columns(schema: pa.Schema, subject: Subject, label: str) -> None:
    edges = OWN_COLUMNS[:2] if subject.window_microseconds else ()
    types = [type_name(field.type) for field in schema]
    key_count = len(subject.keys)
    if (
        schema.names != [*(column.name for column in subject.keys), *edges, "sketch"]
        or len(set(schema.names)) < len(schema.names)
        or types[key_count:] != [*["timestamp"] * len(edges), "bytes"]
        or "nested" in types
    ):
        raise InputError(f"{label}: is damaged: its columns are not those that it describes")
