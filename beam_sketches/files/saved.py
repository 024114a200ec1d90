"""Sketches with their keys and windows, as Parquet. docs/saved-files.md gives the format."""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from beam_sketches.files.answers import labels
from beam_sketches.files.answers.table import Answers
from beam_sketches.files.errors import InputError, excerpt
from beam_sketches.files.formats.parquet import open_parquet
from beam_sketches.files.sources import Source
from beam_sketches.files.summary import EDGES, QUESTIONS, Column, Subject, Window, Windows
from beam_sketches.files.values.times import INSTANT
from beam_sketches.files.values.types import type_name
from beam_sketches.windows.calendar import Calendar
from beam_sketches.windows.zones import DAY

# Version 2 adds calendar windows and quantiles. A file that has neither is written as version 1.
VERSION = 2
OWN_COLUMNS = (*EDGES, "sketch")
LONGEST_WINDOW = 36_500 * 86_400 * 10**6

_METADATA_KEY = b"beam_sketches"
_ROW_GROUP_BYTES, _ROW_GROUP_ROWS = 16 << 20, 1 << 16
# What a file may claim. A row group of ours ends with the sketch that passes 16 MiB.
_MAX_ROW_GROUP_BYTES, _MAX_ROW_GROUP_ROWS = 512 << 20, 1 << 20
_ROWS_AT_A_TIME = 16
# The years 800 to 9200: what the windows around any time that can be read may reach.
_WINDOW_EDGES = range(-1170 * 31_556_952 * 10**6, 7230 * 31_556_952 * 10**6)


class SavedFile(NamedTuple):
    source: Source
    subject: Subject
    row_groups: int
    sketches: int


class SavedRow(NamedTuple):
    key: tuple[object, ...]
    window: Window | None
    sketch: bytes


def write_saved(answers: Answers, out: IO[bytes]) -> None:
    subject, is_first = answers.subject, answers.array("first")
    columns = {
        key.name: _key_array(answers.array(name).filter(is_first), key)
        for name, key in subject.named_keys.items()
    }
    for edge in EDGES if subject.windows else ():
        columns[edge] = answers.array(edge).filter(is_first).cast(INSTANT)
    schema = pa.schema(
        [*((name, array.type) for name, array in columns.items()), ("sketch", pa.binary())],
        metadata={_METADATA_KEY: json.dumps(_description(subject))},
    )
    sketches, firsts = answers.array("sketch"), pc.indices_nonzero(is_first)
    with pq.ParquetWriter(
        out,
        schema,
        compression="zstd",
        use_dictionary=False,
        write_statistics=list(columns),
        write_page_checksum=True,
    ) as writer:
        for rows in _row_groups(pc.binary_length(sketches).take(firsts)):
            arrays = [*(array[rows] for array in columns.values()), sketches.take(firsts[rows])]
            writer.write_table(pa.table(arrays, schema=schema))


def _description(subject: Subject) -> dict[str, object]:
    calendar = subject.windows.calendar
    description = {
        "version": 1,
        "question": subject.question,
        "sketch_format": subject.sketch_format,
        "items": [column._asdict() for column in subject.items],
        "keys": [column._asdict() for column in subject.keys],
        "weight": subject.weight,
        "weight_scale": subject.weight_scale,
        "window_microseconds": subject.windows.size,
        "every_microseconds": subject.windows.every,
    }
    if calendar or subject.question == "quantiles":
        description |= {"version": 2, "calendar": calendar and dataclasses.asdict(calendar)}
    return description


def _key_array(keys: pa.Array, column: Column) -> pa.Array:
    if keys.null_count == len(keys):
        return pa.nulls(len(keys), pa.int64() if column.type == "int" else pa.string())
    typed = labels.as_typed(keys, column)
    if typed is None:
        raise InputError(
            f"the keys in column {excerpt(column.name)} fit no one Parquet type; "
            f"give --type {column.name}=text"
        )
    return typed.cast(pa.string()) if typed.type == labels.TEXT else typed


def _row_groups(sizes: pa.Array) -> Iterator[slice]:
    start, offsets = 0, np.append(0, sizes.to_numpy().cumsum())
    while start < len(sizes):
        full = int(offsets.searchsorted(offsets[start] + _ROW_GROUP_BYTES))
        stop = min(full, start + _ROW_GROUP_ROWS, len(sizes))
        yield slice(start, stop)
        start = stop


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


def read_saved(saved: SavedFile, row_group: int) -> Iterator[SavedRow]:
    source, subject = saved.source, saved.subject
    with open_parquet(source.path, source.label, page_checksum_verification=True) as file:
        for batch in file.iter_batches(_ROWS_AT_A_TIME, [row_group], use_threads=False):
            try:
                batch.validate(full=True)
                keys = [batch[column.name].to_pylist() for column in subject.keys]
            except (ValueError, OverflowError, LookupError) as error:
                raise InputError(f"{source.label}: is damaged: a key cannot be read") from error
            windows = _windows(batch, subject.windows, source.label)
            for window, sketch, *key in zip(
                windows, batch["sketch"].to_pylist(), *keys, strict=True
            ):
                yield SavedRow(tuple(key), window, sketch or b"")


def _windows(batch: pa.RecordBatch, windows: Windows, label: str) -> Sequence[Window | None]:
    if not windows:
        return [None] * len(batch)
    starts, ends = (batch[edge].cast(INSTANT).cast(pa.int64()).to_pylist() for edge in EDGES)
    if all(start is not None and start in _WINDOW_EDGES for start in starts):
        found = list(map(Window, starts, ends))
        if all(_is_one_of(windows, window) for window in found):
            return found
    raise InputError(f"{label}: is damaged: a window is not of the size that it states")


def _is_one_of(windows: Windows, window: Window) -> bool:
    if windows.calendar is None:
        return window == windows.latest_at(window.start)
    # The zone's rules may have been corrected since the file was saved, so its edges may be off.
    period = windows.latest_at(window.start + DAY // 2)
    return window.end is not None and all(
        abs(saved - found) < DAY // 2 for saved, found in zip(window, period, strict=True)
    )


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
        subject = _subject_of(description)
        if version in (1, VERSION) and _is_sound(subject):
            return subject
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise InputError(f"{label}: is damaged: its description of the sketches cannot be read")


def _subject_of(description: dict[str, Any]) -> Subject:
    def columns(role: str) -> tuple[Column, ...]:
        return tuple(Column(column["name"], column["type"]) for column in description[role])

    calendar = description["calendar"] if description["version"] == VERSION else None
    return Subject(
        question=description["question"],
        sketch_format=description["sketch_format"],
        items=columns("items"),
        keys=columns("keys"),
        weight=description["weight"],
        weight_scale=description["weight_scale"],
        windows=Windows(
            description["window_microseconds"],
            description["every_microseconds"],
            None if calendar is None else Calendar(**calendar),
        ),
    )


def _is_sound(subject: Subject) -> bool:
    size, every = subject.windows.size, subject.windows.every
    has_sound_windows = (size, every) == (None, None) or (
        subject.windows.calendar is None
        and type(size) is int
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
    edges = EDGES if subject.windows else ()
    types = [type_name(field.type) for field in schema]
    key_count = len(subject.keys)
    if (
        schema.names != [*(column.name for column in subject.keys), *edges, "sketch"]
        or len(set(schema.names)) < len(schema.names)
        or types[key_count:] != [*["timestamp"] * len(edges), "bytes"]
        or "nested" in types
    ):
        raise InputError(f"{label}: is damaged: its columns are not those that it describes")
