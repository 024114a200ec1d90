import datetime
import decimal
import gzip
import io
import uuid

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


@pytest.mark.parametrize("type", [pa.string_view(), pa.binary_view()], ids=str)
def test_a_bad_row_is_set_aside_beside_a_column_of_views(read, type):
    names = pa.array(["ann", "bob"], type)
    try:
        content = parquet({"name": names, "n": ["1", "x"]})
    except pa.ArrowNotImplementedError:
        pytest.skip("this pyarrow cannot write views")
    result = read("a.parquet", content, "name", "n", types={"n": "int"}, rejects=True)
    assert (result.rows, len(result.rejects)) == ([(names[0].as_py(), 1)], 1)


@pytest.mark.parametrize("store_schema", [False, True])
def test_sparks_times_beyond_the_range_of_nanoseconds_do_not_wrap_around(read, store_schema):
    moments = [datetime.datetime(1500, 1, 1), datetime.datetime(9999, 12, 31, 0, 0, 0, 1)]
    content = parquet(
        {"t": moments}, use_deprecated_int96_timestamps=True, store_schema=store_schema
    )
    assert read("a.parquet", content, "t").rows == moments


@pytest.mark.parametrize(
    "type", [pa.date32(), pa.timestamp("ms"), pa.timestamp("us", "UTC")], ids=str
)
def test_a_time_that_stands_for_none_can_be_named_as_the_error_shows_it(read, type):
    days = pa.array([datetime.datetime(2024, 3, 14), datetime.datetime(9999, 12, 31)])
    content, types = parquet({"t": days.cast(type)}), {"t": "timestamp"}
    with pytest.raises(InputError, match=r"row 2: .*\(9999-12-31\) is outside .*--missing"):
        read("a.parquet", content, "t", types=types)
    rows = read("a.parquet", content, "t", types=types, missing=("NA", "9999-12-31")).rows
    assert rows == [datetime.datetime(2024, 3, 14, tzinfo=datetime.timezone.utc), None]


def test_a_decimal_can_stand_for_no_value(read):
    prices = [decimal.Decimal("1.50"), decimal.Decimal("-1.00")]
    rows = read("a.parquet", parquet({"price": prices}), "price", missing=("NA", "-1")).rows
    assert rows == [prices[0], None]


def test_a_uuid_as_text_is_spelt_as_in_csv(read):
    id = uuid.UUID(int=2**127 + 1)
    content = parquet({"id": pa.array([id.bytes, None], pa.uuid())})
    assert read("a.parquet", content, "id", types={"id": "text"}).rows == [str(id), None]


def test_a_short_float_as_text_is_spelt_as_in_csv(read):
    content = parquet({"x": pa.array([0.1, 2.0**30 + 128, None], pa.float32())})
    rows = read("a.parquet", content, "x", types={"x": "text"}).rows
    assert rows == ["0.1", str(2**30 + 128), None]


def test_an_encrypted_file_is_said_to_be_so(read):
    encryption = pytest.importorskip("pyarrow.parquet.encryption")

    class Keys(encryption.KmsClient):
        def wrap_key(self, key, name):
            return key.hex()

    for plaintext_footer in (False, True):
        settings = encryption.EncryptionConfiguration(
            "footer", column_keys={"key": ["user"]}, plaintext_footer=plaintext_footer
        )
        properties = encryption.CryptoFactory(lambda _: Keys()).file_encryption_properties(
            encryption.KmsConnectionConfig(), settings
        )
        content = parquet({"user": ["ann"], "n": [1]}, encryption_properties=properties)
        with pytest.raises(InputError, match=r"a\.parquet: is encrypted"):
            read("a.parquet", content, "user")
    assert read("a.parquet", content, "n").rows == [1]


@pytest.mark.parametrize(
    ("dictionaries", "expected"), [(True, {"few", "some"}), (None, {"few"}), (False, set())]
)
def test_text_stays_a_dictionary_where_that_is_faster_and_wanted(read, dictionaries, expected):
    rows = range(10_000)
    columns = {
        "few": [str(row % 10) for row in rows],
        "some": [str(row % 1000) for row in rows],
        "unique": [str(row) for row in rows],
        # Its dictionary fills up, and Arrow would have to hash every value after that.
        "overflowing": [f"{row * (row > 3000):060}" for row in rows],
    }
    content = parquet(columns, dictionary_pagesize_limit=100_000)
    result = read("a.parquet", content, *columns, dictionaries=dictionaries)
    assert result.rows == list(zip(*columns.values(), strict=True))
    [table] = result.tables
    assert {field.name for field in table.schema if pa.types.is_dictionary(field.type)} == expected


def test_a_dictionarys_values_are_converted_and_refused_like_any_others(read):
    content = parquet({"n": ["1", "NA", "x", None] * 10})
    result = read("a.parquet", content, "n", types={"n": "int"}, missing=("NA",), rejects=True)
    assert result.rows == [1, None, None] * 10
    assert [reject.position for reject in result.rejects] == [f"row {n}" for n in range(3, 40, 4)]
    [table] = read("a.parquet", content, "n", missing=("NA",)).tables
    assert (table["n"].null_count, table["n"].to_pylist()) == (20, ["1", None, "x", None] * 10)
