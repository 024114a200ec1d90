"""Reading all of a file's columns, as a profile does."""

import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.support import formats

USERS = pa.table({"user": ["ann", None], "country": ["FR", "DE"]})


@pytest.fixture
def tables(read):
    return lambda name, content, **options: read(name, content, every_column=True, **options).tables


@pytest.mark.parametrize("suffix", formats.ALL)
def test_every_format_gives_all_its_columns(tables, suffix):
    [table] = tables(f"a.{suffix}", formats.ALL[suffix](USERS))
    assert table.to_pydict() == USERS.to_pydict()


def test_blank_and_repeated_headings_get_names_of_their_own(tables):
    [table] = tables("a.csv", ",id,id\n0,1,2\n")
    assert table.to_pydict() == {"1": ["0"], "id": ["1"], "id 3": ["2"]}


def test_prose_is_one_column_of_lines(tables):
    [table] = tables("a.txt", "To be, or not\nto be\nthat is it\n")
    assert table.to_pydict() == {"line": ["To be, or not", "to be", "that is it"]}


def test_a_key_that_first_comes_far_down_a_json_file_is_a_column_too(tables):
    [table] = tables("a.jsonl", '{"user": "ann"}\n' * 20_000 + '{"geo": {"zip": 7}}\n')
    assert table[-2:].to_pydict() == {"user": ["ann", None], "geo.zip": [None, 7]}


def test_a_json_key_that_is_not_unicode_is_named_by_its_escapes(tables):
    [table] = tables("a.jsonl", b'{"caf\xe9": 1, "\\ud800": 2}\n')
    assert table.to_pydict() == {r"caf\udce9": [1], r"\ud800": [2]}


def test_a_json_list_is_marked_since_it_comes_as_text(tables):
    [table] = tables("a.jsonl", '{"tags": ["a"], "note": "[1]"}\n{"tags": []}\n')
    assert table["tags"].to_pylist() == ['["a"]', "[]"]
    assert [field.metadata for field in table.schema] == [{b"beam_sketches.json": b"list"}, None]


def test_a_cell_that_cannot_be_read_is_counted_and_spares_its_row(tables):
    [table] = tables("a.csv", b"city,n\nOrl\xe9ans,1\nLyon,2\n")
    assert table.to_pydict() == {"city": [None, "Lyon"], "n": ["1", "2"]}
    notes = table.field("city").metadata
    assert notes[b"beam_sketches.unread"] == b"1"
    assert b"--encoding" in notes[b"beam_sketches.cause"]


def test_a_wide_file_comes_a_few_columns_at_a_time_and_its_rows_count_once(read):
    content = formats.parquet(pa.table({name: [1, 2] for name in "abcde"}))
    result = read("a.parquet", content, every_column=True, columns_at_once=2)
    assert ["".join(table.column_names) for table in result.tables] == ["ab", "cd", "e"]
    places = [table.schema.metadata for table in result.tables]
    assert places == [None, *({b"beam_sketches.first_column": at} for at in (b"2", b"4"))]
    assert result.tally.read == 2


@pytest.mark.parametrize("damaged", [0, 1])
def test_a_damaged_parquet_column_does_not_stop_the_others(tables, damaged):
    content = bytearray(formats.parquet(USERS))
    start = pq.read_metadata(io.BytesIO(content)).row_group(0).column(damaged).data_page_offset
    content[start : start + 8] = b"\xff" * 8
    found = tables("a.parquet", content, columns_at_once=64)
    assert found[1 - damaged].to_pydict() == USERS.select([1 - damaged]).to_pydict()
    assert found[damaged].field(0).metadata[b"beam_sketches.unread"] == b"2"
