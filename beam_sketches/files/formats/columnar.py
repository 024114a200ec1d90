"""What the formats with a schema share: Parquet, ORC, Arrow IPC and Avro."""

import abc
import contextlib
import functools
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.files.formats.base import Batch, Format, Row, Span
from beam_sketches.files.sources import blaming, open_source
from beam_sketches.files.storage import open_for_arrow
from beam_sketches.files.values.types import type_name
from beam_sketches.hashing.arrow import plain

Path = tuple[str, ...]
"""The names that lead to a nested field."""

BATCH_ROWS = 1 << 18


class Columnar(Format):
    """A file with a schema, made of pieces that can be read apart, such as row groups."""

    is_text = False

    _pieces = 1
    _name_of_piece = ""

    @abc.abstractmethod
    def _read_schema(self) -> pa.Schema:
        """Also counts the pieces."""

    def _find_columns(self) -> None:
        with blaming(self.source.label):
            fields = list(_walk(self._read_schema(), ()))
        indices = self._select(
            [".".join(path) for path, _ in fields],
            every=[index for index, (path, _) in enumerate(fields) if len(path) == 1],
        )
        self._paths = {name: fields[index][0] for name, index in indices.items()}
        self.types |= {name: type_name(fields[index][1]) for name, index in indices.items()}

    def split(self, size: int) -> list[Span]:
        count = self._pieces
        step = max(1, size * count // self.source.size)
        if self.head.is_compressed or count <= step:
            return [Span()]
        return [Span(start, min(start + step, count)) for start in range(0, count, step)]

    def position(self, span: Span, number: int, *, at_any_cost: bool) -> str:
        if span.start == 0:
            return f"row {number}"
        return f"row {number} after {self._name_of_piece} {span.start}"

    def _batch(self, records: pa.RecordBatch, first: int, names: Iterable[str]) -> Batch:
        columns = {name: _reach(records, self._paths[name]) for name in names}
        return Batch(len(records), columns, functools.partial(_locate, columns, first))

    def _batches(self, pieces: Iterable[pa.RecordBatch]) -> Iterator[Batch]:
        """Numbers the rows, and evens out the batches, since each has a cost of its own."""
        first = 1
        for records in _joined(pieces):
            for start in range(0, len(records), BATCH_ROWS):
                yield self._batch(records.slice(start, BATCH_ROWS), first + start, self._paths)
            first += len(records)

    @contextlib.contextmanager
    def _open_seekable(self) -> Iterator[IO[bytes] | pa.NativeFile]:
        """These formats are read from their end, so a compressed one is unpacked to the disk."""
        with blaming(self.source.label), contextlib.ExitStack() as stack:
            path = self.source.path
            if self.head.is_compressed:
                path = stack.enter_context(tempfile.TemporaryDirectory()) + "/unpacked"
                with open_source(self.source) as stream, pa.OSFile(path, "wb") as copy:
                    shutil.copyfileobj(stream.content, copy)
            with open_for_arrow(path, self.source.ranges) as file:
                yield file


def varint(data: bytes) -> int:
    """The number at the start of some bytes, in the seven bits a byte of Thrift and Snappy."""
    number = 0
    for place, byte in enumerate(data):
        number |= (byte & 127) << 7 * place
        if byte < 128:
            break
    return number


def _joined(pieces: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    waiting: list[pa.RecordBatch] = []
    rows = size = 0
    for piece in pieces:
        waiting.append(piece)
        rows, size = rows + len(piece), size + piece.get_total_buffer_size()
        # Dictionaries are not joined, since together they may outgrow the type of their indices.
        if rows >= BATCH_ROWS // 4 or size >= 8 << 20 or "dictionary" in str(piece.schema.types):
            yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()
            waiting, rows, size = [], 0, 0
    if waiting:
        yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()


def _walk(fields: Iterable[pa.Field], parent: Path) -> Iterator[tuple[Path, pa.DataType]]:
    for field in fields:
        yield (*parent, field.name), field.type
        if pa.types.is_struct(field.type):
            yield from _walk(field.type, (*parent, field.name))


def _reach(records: pa.RecordBatch, path: Path) -> pa.Array:
    column = records.column(records.schema.names.index(path[0]))
    column = pc.struct_field(column, list(path[1:])) if path[1:] else column
    # Arrow cannot filter views. Dictionaries stay, since they are the faster to hash.
    values = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    is_view = pa.types.is_string_view(values) or pa.types.is_binary_view(values)
    if is_view or pa.types.is_run_end_encoded(values):
        return plain(column)
    if pa.types.is_dictionary(column.type):
        # pandas' 8-bit indices could not number the categories of several files together.
        return column.cast(pa.dictionary(pa.int32(), values, column.type.ordered))
    return column


def _locate(columns: dict[str, pa.Array], first: int, index: int) -> Row:
    cells = {name: _shown(column[index]) for name, column in columns.items()}
    return Row(first + index, json.dumps(cells, default=str).encode())


def _shown(cell: pa.Scalar) -> object:
    try:
        return cell.as_py()
    except (OverflowError, ValueError):  # A time that Python cannot hold.
        return getattr(cell, "value", None)
