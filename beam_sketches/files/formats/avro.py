"""Avro container files, split at their sync markers. fastavro decodes the records.

Blocks are decompressed here, since fastavro needs further packages for Snappy, Spark's default.
"""

import bz2
import contextlib
import io
import json
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

import fastavro
import pyarrow as pa

from beam_sketches.files.errors import InputError, excerpt
from beam_sketches.files.formats.base import HEAD_BYTES, Batch, Span
from beam_sketches.files.formats.columnar import Columnar, varint
from beam_sketches.files.formats.json_values import as_text
from beam_sketches.files.sources import Stream, open_source

MAGIC = b"Obj\x01"

_SYNC_BYTES = 16
_LARGEST_BLOCK = 1 << 30
_MOST_EMPTY_RECORDS = 1 << 20  # Any other record takes a byte at least.
_METADATA = {"type": "map", "values": "bytes"}
_PRIMITIVES = {
    "null": pa.null(),
    "boolean": pa.bool_(),
    "int": pa.int32(),
    "long": pa.int64(),
    "float": pa.float32(),
    "double": pa.float64(),
    "bytes": pa.binary(),
    "fixed": pa.binary(),
    "string": pa.string(),
    "enum": pa.string(),
}
# Arrow takes these as the numbers that they are stored as, even beyond Python's year 9999.
_TIMES = {
    "date": pa.date32(),
    "time-millis": pa.time32("ms"),
    "time-micros": pa.time64("us"),
    **{
        f"{kind}timestamp-{name}": pa.timestamp(unit, zone)
        for kind, zone in (("", "UTC"), ("local-", None))
        for name, unit in (("millis", "ms"), ("micros", "us"), ("nanos", "ns"))
    },
}


def _unsnappy(data: bytes) -> bytes:
    # Snappy begins with its length, and Avro appends a checksum.
    length = min(varint(data[:5]), _LARGEST_BLOCK)
    content: bytes = pa.decompress(data[:-4], length, "snappy", asbytes=True)
    if zlib.crc32(content).to_bytes(4, "big") != data[-4:]:
        raise ValueError("a block's checksum is wrong")
    return content


_CODECS: dict[str, Callable[[bytes], bytes]] = {
    "null": bytes,
    "deflate": lambda data: zlib.decompressobj(-zlib.MAX_WBITS).decompress(data),
    "bzip2": bz2.decompress,
    "xz": lzma.decompress,
    "snappy": _unsnappy,
    "zstandard": lambda data: pa.CompressedInputStream(pa.BufferReader(data), "zstd").read(),
}


class Avro(Columnar):
    _name_of_piece = "byte"

    def _read_schema(self) -> pa.Schema:
        with open_source(self.source) as stream, self._refusing_damage():
            if stream.content.read(len(MAGIC)) != MAGIC:
                raise ValueError("it does not begin as Avro does")
            metadata = _decode(stream.content, _METADATA)
            self._sync = stream.content.read(_SYNC_BYTES)
            self._codec = metadata.get("avro.codec", b"null").decode()
            self._avro_schema = json.loads(metadata["avro.schema"])
            type = _ArrowTypes().of(self._avro_schema)
        if self._codec not in _CODECS:
            raise InputError(
                f"{self.source.label}: is compressed with {excerpt(self._codec)}; "
                f"write it with one of {', '.join(_CODECS)}"
            )
        self._pieces = self.source.size
        self._is_records = pa.types.is_struct(type)
        self._schema = pa.schema(list(type) if self._is_records else [("value", type)])
        return self._schema

    def read(self, stream: Stream, span: Span) -> Iterator[Batch]:
        with self._refusing_damage():
            yield from self._batches(self._blocks(stream.content, span))

    def _blocks(self, file: IO[bytes], span: Span) -> Iterator[pa.RecordBatch]:
        """A block belongs to the span in which the sync marker before it begins."""
        schema = fastavro.parse_schema(_without_times(self._avro_schema))
        names = {path[0] for path in self._paths.values()}
        fields = [field for field in self._schema if field.name in names]
        if span.start == 0:
            file.read(len(MAGIC))
            _decode(file, _METADATA)
        elif not _seek_marker(file, self._sync, span.start):
            return
        while span.stop is None or file.tell() < span.stop:
            if file.read(_SYNC_BYTES) != self._sync:
                raise ValueError("a block is cut short, or its sync marker is wrong")
            if not file.peek(1):  # type: ignore[attr-defined]
                return
            count, size = _decode(file, "long"), _decode(file, "long")
            if not 0 <= size <= _LARGEST_BLOCK:
                raise ValueError("a block has an impossible size")
            records = _records(_CODECS[self._codec](file.read(size)), count, schema)
            records = records if self._is_records else [{"value": value} for value in records]
            columns = {
                field.name: _column([record and record[field.name] for record in records], field)
                for field in fields
            }
            yield pa.record_batch(columns or {"": pa.nulls(count)})

    @contextlib.contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # fastavro raises whatever its decoding runs into.
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise InputError(f"{self.source.label}: cannot be read as Avro: {cause}") from error


def _decode(file: IO[bytes], schema: Any) -> Any:
    return fastavro.schemaless_reader(file, schema, None)


def _records(block: bytes, count: int, schema: Any) -> list[Any]:
    if not 0 <= count <= max(len(block), _MOST_EMPTY_RECORDS):
        raise ValueError("a block has an impossible size")
    file = io.BytesIO(block)
    records = [_decode(file, schema) for _ in range(count)]
    if file.tell() < len(block):
        raise ValueError("a block holds more than its records")
    return records


def _seek_marker(file: IO[bytes], marker: bytes, offset: int) -> bool:
    """Moves to the first marker that begins at or after an offset, if there is one."""
    while True:
        file.seek(offset)
        window = file.read(HEAD_BYTES)
        if (found := window.find(marker)) >= 0:
            file.seek(offset + found)
            return True
        if len(window) < HEAD_BYTES:
            return False
        offset += HEAD_BYTES - len(marker) + 1


class _ArrowTypes:
    """Translates a schema. What has no one Arrow type, such as a mixed union, becomes text."""

    def __init__(self) -> None:
        self._named: dict[str, pa.DataType] = {}

    def of(self, schema: Any) -> pa.DataType:
        if isinstance(schema, str):
            return _PRIMITIVES.get(schema, self._named.get(schema.rpartition(".")[2], pa.string()))
        if isinstance(schema, list):
            types = {self.of(member) for member in schema} - {pa.null()}
            if types == {pa.int32(), pa.int64()}:
                return pa.int64()
            return pa.string() if len(types) > 1 else next(iter(types), pa.null())
        type = self._of_definition(schema)
        if "name" in schema:
            self._named[schema["name"].rpartition(".")[2]] = type
        return type

    def _of_definition(self, schema: dict[str, Any]) -> pa.DataType:
        kind, logical = schema["type"], schema.get("logicalType")
        if logical in _TIMES and kind in ("int", "long"):
            return _TIMES[logical]
        if logical == "decimal" and kind in ("bytes", "fixed"):
            decimal = pa.decimal128 if schema["precision"] <= 38 else pa.decimal256
            return decimal(min(schema["precision"], 76), schema.get("scale", 0))
        if kind == "record":
            return pa.struct([(each["name"], self.of(each["type"])) for each in schema["fields"]])
        if kind == "array":
            return pa.list_(self.of(schema["items"]))
        if kind == "map":
            return pa.map_(pa.string(), self.of(schema["values"]))
        return self.of(kind)


def _without_times(schema: Any) -> Any:
    """The schema with no logical type but decimals, so that fastavro gives the stored values."""
    if isinstance(schema, list):
        return list(map(_without_times, schema))
    if not isinstance(schema, dict):
        return schema
    return {
        key: _without_times(value)
        for key, value in schema.items()
        if key != "logicalType" or value == "decimal"
    }


def _column(values: list[Any], field: pa.Field) -> pa.Array:
    if "string" not in str(field.type):
        return pa.array(values, field.type)
    with contextlib.suppress(pa.ArrowTypeError, pa.ArrowInvalid):
        return pa.array(values, field.type)
    return pa.array([_with_text(value, field.type) for value in values], field.type)


def _with_text(value: Any, type: pa.DataType) -> Any:
    """Writes out as text the values, at any depth, for which the type says text."""
    if value is None:
        return None
    if pa.types.is_struct(type):
        return {field.name: _with_text(value[field.name], field.type) for field in type}
    if pa.types.is_map(type):
        return {key: _with_text(member, type.item_type) for key, member in value.items()}
    if pa.types.is_list(type):
        return [_with_text(member, type.value_type) for member in value]
    return as_text(value) if pa.types.is_string(type) else value
