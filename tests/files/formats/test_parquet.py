import gzip
import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketches.files import InputError


def parquet(columns, **options):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, **options)
    return file.getvalue()


def test_columns_keep_their_types_and_nested_fields_are_reached(read):
    content = parquet(
        {"ID": [1, 2], "geo": [{"city": " a", "zip": 1}, None], "x.y": [b"\xff", b""]}
    )
    rows = read("part-0", content, "id", "geo.city", "x.y").rows
    assert rows == [(1, " a", b"\xff"), (2, None, b"")]


def test_row_groups_are_split_between_workers(read):
    content = parquet({"n": range(1000), "key": ["a", "b"] * 500}, row_group_size=100)
    result = read("a.parquet", content, "n", "key", split_bytes=len(content) // 4)
    assert result.parts == 5
    assert result.rows == [(n, "ab"[n % 2]) for n in range(1000)]


def test_a_partitions_column_is_read_from_the_folders_name(tmp_path, read_paths):
    pq.write_to_dataset(
        pa.table({"n": [1, 2, 3], "city": ["a b/c", "a b/c", None]}), tmp_path, ["city"]
    )
    assert set(read_paths([tmp_path], "n", "City").rows) == {(1, "a b/c"), (2, "a b/c"), (3, None)}
    assert read_paths([tmp_path], "city").rows == [None, "a b/c", "a b/c"]


def test_a_bad_value_is_placed_by_its_row(read):
    content = parquet({"n": ["1"] * 250 + ["x"]}, row_group_size=100)
    with pytest.raises(InputError, match="row 251: column 'n': 'x' is not a number"):
        read("a.parquet", content, "n", types={"n": "int"}, split_bytes=10)


def test_a_compressed_parquet_file_is_read(read):
    assert read("a.parquet.gz", gzip.compress(parquet({"n": [1]})), "n").rows == [1]


def test_a_file_that_is_cut_short_is_named(read):
    with pytest.raises(InputError, match=r"a\.parquet: cannot be read"):
        read("a.parquet", parquet({"n": [1]})[:-9], "n")
