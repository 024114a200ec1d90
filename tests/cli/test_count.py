import datetime
import io
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import beam_sketches as bs

pytestmark = pytest.mark.usefixtures("visits")


def test_the_table_is_sorted_and_aligned_and_the_rows_are_accounted_for(command):
    result = command.succeeds("distinct visits.csv --column user --by country")
    assert result.out == (
        "country    estimate  lower  upper\n"
        "DE                1      1      1\n"
        "FR                2      2      2\n"
        "(missing)         1      1      1\n"
    )
    assert result.err == "5 rows read, 1 missing, 0 rejected\n"


def test_a_json_line_has_key_window_item_and_interval(command):
    answers = command.answers("top visits.csv --column user --by country --time ts --window 1d")
    assert len(answers) == 4
    assert answers[0] == {
        "key": {"country": "DE"},
        "window": {"start": "2024-03-14T00:00:00Z", "end": "2024-03-15T00:00:00Z"},
        "item": "ann",
        "estimate": 1,
        "lower": 1,
        "upper": 1,
    }


def test_sliding_windows_each_count_a_row_once(command):
    answers = command.answers("f2 visits.csv --column user --time ts --window 1h --every 30m")
    found = {answer["window"]["start"][11:16]: answer["estimate"] for answer in answers}
    assert found == {"09:30": 1, "10:00": 2, "10:30": 5, "11:00": 4}


def test_several_columns_make_one_item_and_a_row_needs_them_all(command):
    answers = command.answers("top visits.csv --column user --column country")
    items = sorted(answer["item"] for answer in answers)
    assert items == [["ann", "DE"], ["ann", "FR"], ["bob", "FR"]]


def test_weights_are_added_and_a_row_without_one_is_missing(command):
    result = command.succeeds("top visits.csv --column user --weight bytes --format csv")
    assert result.out == "user,estimate,lower,upper\nbob,20,20,20\nann,15,15,15\n"
    assert "5 rows read, 2 missing" in result.err


def test_a_fractional_weight_is_refused_and_the_advice_works(command):
    Path("a.csv").write_text("item,price\na,19.99\na,0.01\n")
    line = "top a.csv --column item --weight price"
    assert "a.csv, line 2: column 'price': '19.99' is a fraction" in command.fails(line)
    assert command.answers(line + " --weight-scale 100")[0]["estimate"] == 2000


def test_an_overflow_in_a_worker_is_one_line(command):
    Path("a.csv").write_text("item,n\n" + f"a,{2**62}\n" * 2)
    assert "while running" not in command.fails("top a.csv --column item --weight n")


def test_a_type_makes_csv_match_parquet(command):
    pq.write_table(pa.table({"id": [7, 8], "ok": [True, True]}), "a.parquet")
    Path("b.csv").write_text("OK,ID\ntrue,007\n")
    line = "distinct a.parquet b.csv --column id --by ok"
    assert "--type" in command.fails(line)
    [answer] = command.answers(line + " --type id=int --type ok=bool")
    assert answer["estimate"] == 2
    assert answer["key"]["ok"] is True


def test_keys_are_shown_and_saved_in_one_spelling(command):
    noon = datetime.datetime(2024, 3, 14, 12, tzinfo=datetime.timezone.utc)
    at = pa.array([noon], pa.timestamp("ms", "Asia/Tokyo"))
    pq.write_table(pa.table({"id": [7], "at": at, "size": [2.0]}), "a.parquet")
    answers = command.answers("distinct a.parquet --column id --by at --by size --save s")
    assert answers[0]["key"] == {"at": "2024-03-14T12:00:00Z", "size": 2}
    assert command.answers("merge s --by at --by size") == answers


def test_standard_input_can_be_read_twice(command, monkeypatch):
    data = b"a\n" * 50 + b"".join(b"x%d\n" % number for number in range(50))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    [answer] = command.answers("top - --column line --top 1 --error 0.2 --exact")
    assert (answer["item"], answer["lower"], answer["upper"]) == ("a", 50, 50)


def test_a_file_without_rows_has_no_different_items(command):
    Path("a.csv").write_text("user\n")
    assert command.answers("distinct a.csv --column user") == [
        {"key": {}, "window": None, "estimate": 0, "lower": 0, "upper": 0}
    ]


def test_an_empty_ranking_says_why(command):
    result = command.succeeds("top visits.csv --column user --share 0.9 --format jsonl")
    assert result.out == ""
    assert "empty, because no item has 90% of the total of 4" in result.err


def test_several_workers_save_the_same_file_as_one(command):
    rows = (f"u{number * 7 % 5000},{number % 3}\n" for number in range(9000))
    Path("a.csv").write_text("user,key\n" + "".join(rows))
    line = "distinct a.csv --column user --by key "
    command.succeeds(line + "--save one.parquet --split-bytes 0")
    command.succeeds(line + "--save many.parquet --split-bytes 9000 --direct_num_workers 3")
    assert Path("one.parquet").read_bytes() == Path("many.parquet").read_bytes()


def test_parquet_output_has_the_columns_of_csv_in_their_own_types(command):
    line = "top visits.csv --column user --by bytes --type bytes=int --time ts --window 1d"
    command.succeeds(f"{line} --output a.parquet")
    table = pq.read_table("a.parquet")
    assert ",".join(table.column_names) == command.succeeds(f"{line} --format csv").out.split()[0]
    midnight = datetime.datetime(2024, 3, 14, tzinfo=datetime.timezone.utc)
    first = [5, midnight, midnight + datetime.timedelta(1), "ann", 1, 1, 1]
    assert list(table.to_pylist()[0].values()) == first
    assert table["bytes"].to_pylist() == [5, 10, 20, None]


@pytest.mark.parametrize(
    ("first", "second", "keys"),
    [
        (pa.array([1, -1]), pa.array([1, 2**64 - 1], pa.uint64()), [-1, 1, 2**64 - 1]),
        (pa.array([1, 2**60 + 1]), pa.array([1.0, 0.5]), [0.5, 1, 2**60 + 1]),
        (pa.array([1, 7], pa.int8()), pa.array([True, None]), [1, 7, None]),
    ],
)
def test_equal_numbers_of_different_types_are_one_key_and_one_item(command, first, second, keys):
    for name, numbers in {"a": first, "b": second}.items():
        pq.write_table(pa.table({"n": numbers, "file": [name] * 2}), f"{name}.parquet")
    answers = command.answers("distinct a.parquet b.parquet --column file --by n")
    assert {each["key"]["n"]: each["estimate"] for each in answers} == {
        key: 2 if key == 1 else 1 for key in keys
    }
    items = [each["item"] for each in command.answers("top a.parquet b.parquet --column n")]
    assert (items[0], set(items)) == (1, set(keys) - {None})


def test_compact_sketches_are_saved_small_and_merge(command):
    Path("a.csv").write_text("user,key\n" + "".join(f"u{n},{n % 2}\n" for n in range(2000)))
    line = "distinct a.csv --column user --sketch compact"
    command.succeeds(f"{line} --by key --save s")
    odd = bs.CompactCounter()
    odd.update([f"u{n}" for n in range(1, 2000, 2)])
    assert pq.read_table("s")["sketch"][1].as_py() == odd.to_bytes(compress=True)
    assert command.answers("merge s") == command.answers(line)


def test_what_a_worker_doubts_is_said(command):
    Path("a.csv").write_text("user,ts\nann,2024\n")
    assert (
        "a.csv, line 2"
        in command.succeeds("distinct a.csv --column user --time ts --window 1d").err
    )
