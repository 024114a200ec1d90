"""Parquet, split by row group."""

import contextlib
import functools
import json
import re
import shutil
import tempfile
import urllib.parse
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from beam_sketches.files.errors import InputError
from beam_sketches.files.formats.base import Batch, Format, Row, Span
from beam_sketches.files.names import require_column
from beam_sketches.files.sources import Stream, blaming, is_local, open_source, open_stored
from beam_sketches.files.values.types import type_name
from beam_sketches.hashing.arrow import plain

MAGIC = b"PAR1"

_BATCH_ROWS = 1 << 18
_BATCH_BYTES = 32 << 20
_READ_BUFFER_BYTES = 1 << 20
_ROWS_PROBED = 2048
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@contextlib.contextmanager
def open_parquet(path: str, label: str, **options: Any) -> Iterator[pq.ParquetFile]:
    """Streams the columns: by default Arrow would load each row group whole."""
    with blaming(label), pa.OSFile(path) if is_local(path) else open_stored(path) as file:
        try:
            yield pq.ParquetFile(
                file,
                buffer_size=_READ_BUFFER_BYTES,
                pre_buffer=False,
                # Spark's and Hive's times. As nanoseconds, 9999-12-31 would wrap around to 1816.
                coerce_int96_timestamp_unit="us",
                **options,
            )
        except UnicodeDecodeError as error:
            raise InputError(f"{label}: is damaged: it holds text that is not UTF-8") from error


class Parquet(Format):
    is_text = False

    def _find_columns(self) -> None:
        with self._open() as file:
            self._metadata = file.metadata
            fields = list(_walk(list(file.schema_arrow), ()))
        self.columns = [".".join(path) for path, _ in fields]
        in_path = _partition_values(self.source.path, self.source.member)
        self.columns += [name for name in in_path if name not in self.columns]
        self._paths, self._constants = {}, {}
        for name in self.names:
            index = require_column(name, self.columns, self.source.label)
            if index < len(fields):
                self._paths[name], self.types[name] = fields[index][0], type_name(fields[index][1])
            else:
                self._constants[name] = pa.scalar(in_path[self.columns[index]], pa.string())

    def split(self, size: int) -> list[Span]:
        count = self._metadata.num_row_groups
        step = max(1, size * count // self.source.size)
        if self.head.is_compressed or count <= step:
            return [Span()]
        return [Span(start, min(start + step, count)) for start in range(0, count, step)]

    def read(self, stream: Stream, span: Span) -> Iterator[Batch]:
        groups = range(self._metadata.num_row_groups)[span.start : span.stop]
        if not groups:
            return
        wanted = sorted({".".join(path) for path in self._paths.values()})
        rows, repetitive = self._probe(groups, wanted)
        first = 1 + sum(self._metadata.row_group(group).num_rows for group in range(span.start))
        with self._open(metadata=self._metadata, read_dictionary=repetitive) as file:
            # One row group at a time, or Arrow keeps every one that it has read.
            for group in groups:
                for batch in file.iter_batches(rows, [group], wanted, use_threads=False):
                    columns = {name: _reach(batch, path) for name, path in self._paths.items()}
                    for name, value in self._constants.items():
                        columns[name] = pa.repeat(value, len(batch))
                    yield Batch(columns, functools.partial(_locate, columns, first))
                    first += len(batch)

    def position(self, span: Span, number: int, *, at_any_cost: bool) -> str:
        return f"row {number}"

    def _probe(self, groups: range, wanted: list[str]) -> tuple[int, list[str]]:
        """From the first rows: how many make a batch, and which text is best kept as a dictionary.

        The columns' metadata would tell too, but pyarrow aborts the process if that is damaged.
        """
        with self._open(metadata=self._metadata) as file:
            batches = file.iter_batches(_ROWS_PROBED, list(groups), wanted, use_threads=False)
            batch = next(batches, None)
        if not batch:
            return _BATCH_ROWS, []
        repetitive = [
            ".".join(path)
            for name, path in self._paths.items()
            if self.types[name] == "text" and len(_reach(batch, path).unique()) < len(batch) / 4
        ]
        rows = _BATCH_BYTES * len(batch) // max(batch.get_total_buffer_size(), 1)
        return max(1, min(rows, _BATCH_ROWS)), repetitive

    @contextlib.contextmanager
    def _open(self, **options: Any) -> Iterator[pq.ParquetFile]:
        with contextlib.ExitStack() as stack:
            path = self.source.path
            if self.head.is_compressed:  # Parquet is read from its end, which a stream hides.
                path = stack.enter_context(tempfile.TemporaryDirectory()) + "/unpacked.parquet"
                with open_source(self.source) as stream, pa.OSFile(path, "wb") as copy:
                    shutil.copyfileobj(stream.content, copy)
            yield stack.enter_context(open_parquet(path, self.source.label, **options))


def _partition_values(path: str, member: str | None) -> dict[str, str | None]:
    """Hive, Spark and pyarrow keep a partition's column in the folder's name: country=FR/."""
    folders = re.split(r"[/\\]", f"{path}/{member}" if member else path)[:-1]
    pairs = (map(urllib.parse.unquote, folder.split("=", 1)) for folder in folders if "=" in folder)
    return {name: None if value == _NULL_PARTITION else value for name, value in pairs}


def _walk(
    fields: list[pa.Field], parent: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], pa.DataType]]:
    for field in fields:
        yield (*parent, field.name), field.type
        if pa.types.is_struct(field.type):
            yield from _walk(list(field.type), (*parent, field.name))


def _reach(batch: pa.RecordBatch, path: tuple[str, ...]) -> pa.Array:
    column = batch.column(path[0])
    column = pc.struct_field(column, list(path[1:])) if path[1:] else column
    # Arrow cannot filter views. Dictionaries stay, since they are the faster to hash.
    is_view = pa.types.is_string_view(column.type) or pa.types.is_binary_view(column.type)
    return plain(column) if is_view else column


def _locate(columns: dict[str, pa.Array], first: int, index: int) -> Row:
    cells = {name: _shown(column[index]) for name, column in columns.items()}
    return Row(first + index, json.dumps(cells, default=str).encode())


def _shown(cell: pa.Scalar) -> object:
    try:
        return cell.as_py()
    except (OverflowError, ValueError):  # A time that Python cannot hold.
        return getattr(cell, "value", None)
