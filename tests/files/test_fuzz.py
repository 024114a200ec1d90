"""Damaged input gives rows or a clear error, and the fast and the careful readers agree on it."""

import contextlib
import datetime
import gzip
import io
import json
import zipfile

import pyarrow as pa
import pytest

from beam_sketches.files import InputError
from beam_sketches.files.formats.delimited import Delimited
from beam_sketches.files.formats.json_records import JsonRecords
from beam_sketches.files.options import ReadOptions
from beam_sketches.files.values import times
from beam_sketches.files.values.one_by_one import BadValueError
from beam_sketches.hashing.canonical import UTC_EPOCH
from tests.support import formats
from tests.support.damaged_files import mutations

LOG = b'192.0.2.1 - ann [17/May/2015:10:05:03 +0000] "GET /a?b HTTP/1.1" 200 5 "-" "x \\"y\\""\n'
W3C = b"#Version: 1.0\n#Fields: date time c-ip\n2025-03-03 09:10:00 192.0.2.1\n"
BALANCER = b'h2 2025-03-03T09:10:00.1Z lb 192.0.2.1:28 - 0.0 0.1 -1 200 - 3 6 "GET /a HTTP/2" "x"\n'
RECORDS = [{"a": "x y", "b": {"c": 1.5}, "t": "2024-03-14T10:30:00Z", "n": n} for n in range(4)]
CSV = b'a,t,n\n"x, ""y""",2024-03-14 10:30,1\n"p\nq",1710412200,20\nr,2024-03-15,3\n'
JSONL = "".join(json.dumps(record) + "\n" for record in RECORDS).encode()


def packed(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def write_zip(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), CSV, zipfile.ZIP_DEFLATED)


SAMPLES = {
    "a.log": (LOG * 3, "ip", "user", "url", "time", "bytes", "status", "agent"),
    "a.csv": (CSV, "a", "t", "n"),
    "utf16.csv": (CSV.decode().encode("utf-16"), "a", "t", "n"),
    "a.jsonl": (JSONL, "a", "b.c", "t", "n"),
    "a.json": (json.dumps(RECORDS, indent=1).encode(), "a", "b.c", "t", "n"),
    "a.txt": ("Él dit: 'oui'\n\nnon\n".encode(), "word", "line"),
    "a.csv.gz": (gzip.compress(CSV, mtime=0), "a"),
    "a.zip": (packed(write_zip), "a"),
    "w3c.log": (W3C * 2, "c-ip", "timestamp"),
    "balancer.log": (BALANCER * 2, "ip", "time", "path", "bytes", "target_seconds"),
    "spark.csv": (b'a,n\n"x \\"y\\", \\\\",1\n# z\nq,2\n', "a", "n"),
    "wrapped.json": (json.dumps({"r": RECORDS}).encode(), "r.a", "r.b.c"),
    "pandas.json": (b'{"a":{"0":"x","1":"y"},"n":{"0":1,"1":2}}', "a", "n"),
    **{
        f"a.{suffix}": (write(pa.Table.from_pylist(RECORDS), 2), "a", "b.c", "t")
        for suffix, write in formats.WITH_SCHEMA.items()
    },
}
TIMES = ("t", "time", "timestamp")


def outcome(read, name, data, **options):
    columns = SAMPLES[name][1:]
    types = {column: "timestamp" for column in columns if column in TIMES}
    try:
        result = read(name, data, *columns, types=types, rejects=True, **options)
    except InputError as error:
        return str(error)
    assert result.tally.read == len(result.rows) + len(result.rejects)
    return result.rows, [reject.text for reject in result.rejects]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_rows_or_an_error_that_names_it(read, name):
    outcomes = [outcome(read, name, data) for data in mutations(SAMPLES[name][0], seed=1)]
    assert all(name in result for result in outcomes if isinstance(result, str))
    assert len(set(map(repr, outcomes))) > 5


@pytest.mark.parametrize(("name", "reader"), [("a.csv", Delimited), ("a.jsonl", JsonRecords)])
def test_arrow_and_python_read_a_damaged_file_alike(read, monkeypatch, name, reader):
    for data in mutations(SAMPLES[name][0], seed=2):
        with monkeypatch.context() as patch:
            patch.setattr(reader, "_parse_clean", lambda *_: None)
            careful = outcome(read, name, data)
        assert outcome(read, name, data) == careful, data


@pytest.mark.parametrize(
    "sample",
    [
        "2024-03-14T10:30:00.123+05:30",
        "2024-11-03 01:30",
        "14/Mar/2024:10:30:00 -0700",
        "1710412200.5",
    ],
)
@pytest.mark.parametrize("zone", ["UTC", "America/New_York"])
def test_arrow_and_python_read_a_damaged_time_alike(sample, zone):
    options = ReadOptions(timezone=zone)
    for data in mutations(sample.encode(), seed=3):
        text, careful = data.decode("latin-1"), None
        with contextlib.suppress(BadValueError):
            careful = UTC_EPOCH + datetime.timedelta(microseconds=times.parse_time(text, options))
        assert times.to_instants(pa.array([text]), options).values.to_pylist() == [careful], text
