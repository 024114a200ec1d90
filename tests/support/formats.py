"""A table as the bytes of a file in each format, cut into pieces of a given number of rows."""

import io
import json

import fastavro
import pyarrow as pa
import pyarrow.csv
import pyarrow.orc
import pyarrow.parquet as pq

_AVRO_TYPES = {pa.int64(): "long", pa.float64(): "double", pa.string(): "string"}


def _written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def parquet(table, rows=1000, **options):
    return _written(lambda file: pq.write_table(table, file, rows, **options))


def orc(table, rows=1000):
    return _written(
        lambda file: pyarrow.orc.write_table(table, file, batch_size=rows, stripe_size=1)
    )


def arrow(table, rows=1000, open_writer=pa.ipc.new_file, **options):
    sink = pa.BufferOutputStream()
    with open_writer(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, rows)
    return sink.getvalue().to_pybytes()


def arrows(table, rows=1000):
    return arrow(table, rows, pa.ipc.new_stream)


def avro(table, rows=1000, **options):
    fields = {field.name: ["null", _avro_type(field)] for field in table.schema}
    return avro_records(table.to_pylist(), fields, rows, **options)


def avro_records(records, fields, rows=1000, **options):
    file = io.BytesIO()
    writer = fastavro.write.Writer(
        file,
        _record("row", fields),
        sync_interval=1 << 30,
        sync_marker=b"0123456789abcdef",
        **options,
    )
    for number, record in enumerate(records, 1):
        writer.write(record)
        if number % rows == 0:
            writer.flush()
    writer.flush()
    return file.getvalue()


def _avro_type(field):
    if pa.types.is_struct(field.type):
        return _record(field.name, {inner.name: _avro_type(inner) for inner in field.type})
    return _AVRO_TYPES[field.type]


def _record(name, fields):
    listed = [{"name": field, "type": type} for field, type in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def csv(table, rows=None):
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    return _written(lambda file: pyarrow.csv.write_csv(table, file, options))


def jsonl(table, rows=None):
    return "".join(json.dumps(record) + "\n" for record in table.to_pylist()).encode()


WITH_SCHEMA = {each.__name__: each for each in (parquet, orc, arrow, arrows, avro)}
ALL = WITH_SCHEMA | {"csv": csv, "jsonl": jsonl}
"""By their suffixes."""
