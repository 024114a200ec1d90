import datetime
import decimal
import io
import zlib

import apache_beam as beam
import fastavro
import pyarrow as pa
import pytest

from beam_sketches.files import InputError
from tests.support.formats import avro_records

USERS = [{"user": "ann"}, {"user": "bo"}]
FIELDS = {"user": "string"}


def encoded(schema, value):
    file = io.BytesIO()
    fastavro.schemaless_writer(file, schema, value)
    return file.getvalue()


def with_codec(codec, compress, count=2):
    """Laid out by hand, since fastavro needs further packages to write some codecs."""
    metadata = {"avro.schema": b'"string"', "avro.codec": codec.encode()}
    header = b"Obj\x01" + encoded({"type": "map", "values": "bytes"}, metadata)
    block = compress(encoded("string", "ann") + encoded("string", "bo"))
    return header + b"#" * 16 + encoded("long", count) + encoded("bytes", block) + b"#" * 16


def snappy(data):
    return pa.compress(data, "snappy", asbytes=True) + zlib.crc32(data).to_bytes(4, "big")


def test_what_beam_writes_is_read(tmp_path, read_paths):
    schema = {"type": "record", "name": "row", "fields": [{"name": "user", "type": "string"}]}
    with beam.Pipeline(argv=["--runner=FnApiRunner"]) as pipeline:
        _ = pipeline | beam.Create(USERS) | beam.io.WriteToAvro(str(tmp_path / "out"), schema)
    assert sorted(read_paths([tmp_path], "user").rows) == ["ann", "bo"]


@pytest.mark.parametrize("codec", ["null", "deflate", "bzip2", "xz"])
def test_the_codecs_of_pythons_own_library_are_read(read, codec):
    assert read("a.avro", avro_records(USERS, FIELDS, codec=codec), "user").rows == ["ann", "bo"]


@pytest.mark.parametrize(
    ("codec", "compress"),
    [("snappy", snappy), ("zstandard", lambda data: pa.compress(data, "zstd", asbytes=True))],
)
def test_sparks_codecs_need_no_further_package(read, codec, compress):
    assert read("a.avro", with_codec(codec, compress), "value").rows == ["ann", "bo"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (with_codec("lzo", bytes), "compressed with 'lzo'"),
        (with_codec("snappy", lambda data: snappy(data)[:-1] + b"?"), "checksum is wrong"),
        (with_codec("null", bytes, count=1), "more than its records"),
        (with_codec("null", bytes, count=10**9), "impossible size"),
        (with_codec("null", bytes)[:-1] + b"?", "sync marker is wrong"),
    ],
    ids=["codec", "checksum", "too few", "too many", "marker"],
)
def test_what_cannot_be_decoded_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read("a.avro", content, "value")


MOMENT = datetime.datetime(2025, 3, 4, 5, 6, 7, tzinfo=datetime.timezone.utc)
PRICE = {"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 2}


@pytest.mark.parametrize(
    ("type", "values"),
    [
        ({"type": "long", "logicalType": "timestamp-micros"}, [MOMENT]),
        (["null", {"type": "int", "logicalType": "date"}], [MOMENT.date(), None]),
        (PRICE, [decimal.Decimal("-1.50")]),
        ({"type": "enum", "name": "colour", "symbols": ["red", "blue"]}, ["blue"]),
        ({"type": "array", "items": "long"}, [[1, 2], []]),
        (["int", "long"], [1, 2**40]),
        ("bytes", [b"\xff"]),
    ],
    ids=str,
)
def test_values_keep_their_types(read, type, values):
    content = avro_records([{"x": value} for value in values], {"x": type})
    assert read("a.avro", content, "x").rows == values


def test_a_union_of_several_types_is_text(read):
    records = [{"x": value} for value in (7, "seven", None, 0.5)]
    content = avro_records(records, {"x": ["null", "long", "double", "string"]})
    assert read("a.avro", content, "x").rows == ["7", "seven", None, "0.5"]


def test_a_record_that_holds_itself_is_read(read):
    records = [{"n": 1, "next": {"n": 2, "next": None}}]
    content = avro_records(records, {"n": "long", "next": ["null", "row"]})
    assert read("a.avro", content, "n", "next").rows == [(1, '{"n":2,"next":null}')]
