import json

import pandas as pd
import pytest

from beam_sketches.files import InputError
from beam_sketches.files.formats import json_records
from beam_sketches.files.formats.base import HEAD_BYTES

RECORDS = [
    {"user": 'a "b" \\', "geo": {"city": "Köln]},{"}, "n": 1, "tags": [1, {"x": 2}]},
    {"n": 2, "geo": None, "user": "\\\\"},
    {"user": "", "geo": {}},
]
ROWS = [('a "b" \\', "Köln]},{", 1), ("\\\\", None, 2), ("", None, None)]
LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)
LAYOUTS = {
    "lines": LINES,
    "lines with CRLF and blanks": LINES.replace("\n", "\r\n  \r\n"),
    "UTF-16": LINES.encode("utf-16"),
    "an array on one line": json.dumps(RECORDS),
    "an indented array": json.dumps(RECORDS, indent=2).encode("utf-8-sig"),
    "an array with a last comma": json.dumps(RECORDS)[:-1] + ",]",
    "indented objects": "".join(json.dumps(record, indent=2) + "\n" for record in RECORDS),
}


def past_the_head(line):
    return (line + "\n") * (HEAD_BYTES // len(line) + 1)


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("size", [1, 7, 1 << 20])
def test_every_layout_gives_the_same_rows(read, block_bytes, size, content):
    block_bytes(size)
    assert read("events", content, "User", "geo.city", "n").rows == ROWS


@pytest.mark.parametrize("content", [LINES, json.dumps(RECORDS)])
def test_a_clean_file_is_not_read_line_by_line(read, monkeypatch, content):
    monkeypatch.delattr(json_records.JsonRecords, "_parse_lines")
    assert read("a.json", content, "user", "geo.city", "n").rows == ROWS


def test_a_number_in_one_line_and_text_in_the_next_are_the_same_value(read):
    content = '{"id": 7}\n{"id": "7"}\n{"id": 7.0}\n{"id": "007"}\n{"id": true}\n'
    assert read("a.jsonl", content, "id").rows == ["7", "7", "7", "007", "true"]


def test_text_far_down_a_column_of_numbers_is_converted_only_if_nothing_is_lost(read):
    numbers = past_the_head('{"id": 7, "pad": "' + "x" * 1000 + '"}')
    assert set(read("a.jsonl", numbers + '{"id": "7"}', "id").rows) == {7}
    with pytest.raises(InputError, match=r"'007' is text.*--type id=text"):
        read("a.jsonl", numbers + '{"id": "007"}', "id")
    as_text = read("a.jsonl", numbers + '{"id": "007"}', "id", types={"id": "text"})
    assert set(as_text.rows) == {"7", "007"}


def test_long_integers_are_never_rounded(read):
    ids = [2**53, 2**53 + 1, 2**64 - 1]
    assert read("a.jsonl", "".join(f'{{"id": {id}}}\n' for id in ids), "id").rows == ids


def test_a_key_that_the_first_records_lack_is_a_typo_unless_it_has_a_type(read):
    content = past_the_head('{"user": "' + "x" * 1000 + '"}') + '{"usr": 1}'
    with pytest.raises(InputError, match=r"did you mean 'user'.*--type usr=text"):
        read("a.jsonl", content, "usr")
    assert set(read("a.jsonl", content, "usr", types={"usr": "int"}).rows) == {None, 1}


def test_a_dotted_name_is_a_path_or_a_key(read):
    assert read("a.jsonl", '{"a.b": "x"}\n{"a": {"b": "y"}}\n', "a.b").rows == ["x", "y"]


def test_lists_and_objects_are_their_text_in_one_spelling(read):
    content = '{"a": {"y": [1, 2], "x": "é"}}\n{"a":{"x":"\\u00e9","y":[1,2]}}\n'
    assert read("a.jsonl", content, "a").rows == ['{"x":"é","y":[1,2]}'] * 2


def test_a_first_record_longer_than_the_head_is_understood(read):
    assert read("a.jsonl", json.dumps({"pad": "x" * HEAD_BYTES, "a": 1}), "A").rows == [1]


def test_lines_that_are_not_one_object_are_set_aside(read):
    bad = [
        "null",
        "[1]",
        '{"a": 1',
        '{"a": 1} {"a": 2}',
        '{"a": ' + "[" * 100_000,
        '{"a": "\\ud800"}',
    ]
    result = read("a.jsonl", "\n".join(['{"a": "x"}', *bad, '{"a": "y"}']), "a", rejects=True)
    assert result.rows == ["x", "y"]
    assert [reject.position for reject in result.rejects] == [f"line {n}" for n in range(2, 8)]


def test_a_bad_element_of_an_array_is_placed_by_its_number(read):
    with pytest.raises(InputError, match="record 2: is not valid JSON"):
        read("a.json", '[\n{"a": 1},\n{"a": oops},\n{"a": 3}]', "a")


def test_an_array_that_is_cut_short_is_an_error(read):
    with pytest.raises(InputError, match="cut short"):
        read("a.json", '[{"a": 1}, {"a": 2},', "a", rejects=True)


def test_lines_are_split_between_workers(read):
    result = read("a.jsonl", LINES * 20, "user", "geo.city", "n", split_bytes=300)
    assert result.parts > 5
    assert result.rows == ROWS * 20


def test_a_long_integer_far_down_a_column_of_floats_is_not_rounded(read):
    content = '{"n": 0.5}\n' * (HEAD_BYTES // 10) + f'{{"n": {2**53}}}\n{{"n": {2**53 + 1}}}\n'
    result = read("a.jsonl", content, "n", rejects=True)
    [reject] = result.rejects
    assert result.rows[-1] == 2**53
    assert f"'{2**53 + 1}' would be rounded" in reject.cause
    assert read("a.jsonl", content, "n", types={"n": "text"}).rows[-1] == str(2**53 + 1)


USERS = [{"user": "ann", "n": 1}, {"user": "bo", "n": 2}, {"user": "ann", "n": 3}]
NAMES = ["ann", "bo", "ann"]


@pytest.mark.parametrize("indent", [None, 2])
def test_the_rows_of_a_wrapper_are_the_members_of_its_list(read, indent):
    content = json.dumps({"day": 7, "Records": USERS}, indent=indent)
    with pytest.raises(InputError, match=r"no column 'user', but has 'Records\.user'"):
        read("a.json", content, "user")
    assert read("a.json", content, "Records.user", "day").rows == [(name, 7) for name in NAMES]


def test_a_wrapper_that_is_longer_than_the_head_is_read(read):
    assert (
        read("a.json", json.dumps({"Records": USERS * 5000}), "Records.user").rows == NAMES * 5000
    )


def test_fields_of_two_lists_make_no_rows_together(read):
    with pytest.raises(InputError, match="different lists"):
        read("a.json", json.dumps({"a": USERS, "b": USERS}), "a.user", "b.user")


@pytest.mark.parametrize("orient", ["columns", "split", "records"])
def test_what_pandas_writes_is_read_as_its_rows(read, orient):
    content = pd.DataFrame(USERS).to_json(orient=orient)
    assert read("a.json", content, "user", "n").rows == list(zip(NAMES, [1, 2, 3], strict=True))


@pytest.mark.parametrize("between", ["", " "])
def test_objects_need_no_line_end_between_them(read, block_bytes, between):
    block_bytes(7)
    records = [*USERS, {"user": "}{"}]
    assert read("firehose", between.join(map(json.dumps, records)), "user").rows == [*NAMES, "}{"]


def test_two_spellings_of_a_key_are_one_column_unless_a_record_has_both(read):
    result = read("a.jsonl", '{"User": "ann"}\n{"user": "bo"}\n{"User": "ann"}', "user")
    assert result.rows == NAMES
    assert result.notes[0].endswith("took 'User' and 'user' as one key")
    assert read("a.jsonl", '{"User": "ann", "user": "bo"}', "user").rows == ["bo"]


def test_a_spelling_that_first_comes_far_down_is_warned_of(read):
    content = '{"user": "ann"}\n' * 20_000 + '{"USER": "bo"}\n'
    [note] = read("a.jsonl", content, "user").notes
    assert "line 20001: has 'user' in another letter case" in note
