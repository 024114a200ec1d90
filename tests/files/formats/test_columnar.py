"""What Parquet, ORC, Arrow and Avro files promise alike."""

import gzip

import pyarrow as pa
import pytest

from beam_sketches.files import InputError
from tests.support import formats

USERS = pa.table(
    {"User": ["ann", None, "bo"], "n": [1, 2, None], "geo": [{"city": "Lyon"}, None, {"city": ""}]}
)
every_format = pytest.mark.parametrize("suffix", formats.WITH_SCHEMA)


@every_format
@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_a_file_is_known_by_its_bytes_and_keeps_its_types(read, suffix, compress):
    content = compress(formats.ALL[suffix](USERS))
    rows = [("ann", 1, "Lyon"), (None, 2, None), ("bo", None, "")]
    assert read("part-0", content, "user", "n", "geo.city").rows == rows
    assert read(f"a.{suffix}", content, "user", "n", "geo.city").rows == rows


@pytest.mark.parametrize("suffix", ["parquet", "orc", "arrow", "avro"])
@pytest.mark.parametrize("shares", [2, 7, 40])
def test_a_file_is_split_between_workers_and_each_row_is_read_once(read, suffix, shares):
    numbers = [number**4 for number in range(15_000)]
    content = formats.ALL[suffix](pa.table({"n": numbers}), 600)
    result = read(f"a.{suffix}", content, "n", split_bytes=len(content) // shares)
    assert result.rows == numbers
    assert len(result.tables) >= min(shares, 15)


@every_format
def test_a_file_with_no_rows_gives_none(read, suffix):
    assert read(f"a.{suffix}", formats.ALL[suffix](USERS[:0]), "user").rows == []


@every_format
def test_a_file_that_is_cut_short_is_named(read, suffix):
    with pytest.raises(InputError, match=rf"a\.{suffix}: cannot be read"):
        read(f"a.{suffix}", formats.ALL[suffix](USERS)[:-20], "user")


@every_format
def test_a_bad_value_is_set_aside_with_its_row(read, suffix):
    content = formats.ALL[suffix](pa.table({"n": ["1", "2", "x", "4"]}), 2)
    result = read(f"a.{suffix}", content, "n", types={"n": "int"}, rejects=True)
    assert result.rows == [1, 2, 4]
    assert [(reject.position, reject.text) for reject in result.rejects] == [
        ("row 3", '{"n": "x"}')
    ]


@pytest.mark.parametrize("suffix", formats.ALL)
def test_partition_folders_give_a_column_in_every_format(tmp_path, read_paths, suffix):
    for country, users in {"DE": ["cy"], "FR": ["ann", "bo"]}.items():
        (tmp_path / f"country={country}").mkdir()
        content = formats.ALL[suffix](pa.table({"user": users}))
        (tmp_path / f"country={country}" / f"part-0.{suffix}").write_bytes(content)
    rows = [("cy", "DE"), ("ann", "FR"), ("bo", "FR")]
    assert read_paths([tmp_path], "user", "country").rows == rows
    assert read_paths([tmp_path], every_column=True).rows == rows
    assert read_paths([tmp_path], "country").rows == ["DE", "FR", "FR"]


def test_an_orc_column_may_have_a_dot_in_its_name(read):
    assert read("a.orc", formats.orc(pa.table({"a": [1], "b.c": [2]})), "b.c").rows == [2]


def test_compressed_feather_with_categories_and_views_is_read(read):
    names = pa.array(["ann", "bo", "ann"])
    table = pa.table(
        {"a": names.dictionary_encode(), "b": pa.array(names.tolist(), pa.string_view())}
    )
    rows = read("a.feather", formats.arrow(table, compression="lz4"), "a", "b").rows
    assert rows == [(name, name) for name in names.tolist()]
