import csv
import io
import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketches.profiles.table import TableProfile
from tests.support.manual import blocks
from tests.support.profiles import every_kind, profiled


def by_column(answers):
    return {answer["column"]: answer for answer in answers}


def saved(path):
    return TableProfile.from_bytes(Path(path).read_bytes())


def test_the_examples_print_what_the_page_shows(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for name, text in zip(("monday", "tuesday"), blocks("docs/profiles.md", "csv"), strict=True):
        Path(f"{name}.csv").write_text(text)
    examples = "".join(blocks("docs/profiles.md", "console")).split("$ beam-sketches ")[1:]
    assert examples
    for example in examples:
        line, _, shown = example.partition("\n")
        result = command.run(line)
        assert result.out + result.err == shown


def test_a_file_needs_no_other_argument(command, visits):
    columns = by_column(command.answers("profile visits.csv"))
    assert list(columns) == ["user", "country", "ts", "bytes"]
    user, size = columns["user"], columns["bytes"]
    assert (user["rows"], user["missing"], user["quantiles"]) == (5, 1, [])
    assert user["distinct"] == {"estimate": 2, "lower": 2, "upper": 2}
    assert user["top"][0] == {"item": "ann", "estimate": 3, "lower": 3, "upper": 3}
    assert {"rank": 0.5, "estimate": 7, "lower": 7, "upper": 7} in size["quantiles"]
    assert (size["mean"], columns["ts"]["scale"]) == (10.5, "time")


def test_a_saved_profile_is_that_of_the_library_and_merges_with_files(command):
    table = every_kind(50).drop_columns(["interval", "uuid"])
    pq.write_table(table, "a.parquet")
    command.succeeds("profile a.parquet --seed 7 --save a.profile")
    assert saved("a.profile") == profiled(table, seed=7)
    command.succeeds("profile a.profile a.parquet --save twice.profile")
    assert saved("twice.profile") == profiled(table, table, seed=7)
    assert "seeds differ (1 and 7)" in command.fails("profile a.profile --seed 1")
    Path("cut.profile").write_bytes(Path("a.profile").read_bytes()[:-9])
    assert "cut.profile: the profile cannot be read" in command.fails("profile cut.profile")


def test_a_wide_file_counts_each_row_once_and_keeps_its_columns_in_order(command):
    table = pa.table({f"c{200 - index}": [index, None] for index in range(150)})
    pq.write_table(table, "wide.parquet")
    command.succeeds("profile wide.parquet --save wide.profile")
    assert saved("wide.profile") == profiled(table)


def test_nested_json_and_access_logs_need_no_other_argument(command):
    Path("a.jsonl").write_text('{"user": {"id": 1}}\n{"user": {"id": 2}, "note": "x"}\n')
    columns = by_column(command.answers("profile a.jsonl"))
    assert {name: column["missing"] for name, column in columns.items()} == {
        "user.id": 0,
        "note": 1,
    }
    Path("b.jsonl").write_text('{"lines": [{"sku": "a"}, {"sku": "a"}, {}]}\n{"lines": []}\n')
    sku = by_column(command.answers("profile b.jsonl"))["lines[].sku"]
    assert (sku["rows"], sku["missing"], sku["top"][0]["estimate"]) == (3, 1, 2)
    Path("a.log").write_text('a - - [01/Jan/1970:00:01:00 +0000] "GET / HTTP/1.1" 200 7\n')
    columns = by_column(command.answers("profile a.log"))
    assert (columns["time"]["mean"], columns["bytes"]["mean"]) == (60, 7)


def test_a_cell_that_cannot_be_read_is_reported_and_stops_nothing(command):
    Path("a.csv").write_bytes(b"id,city\n1,Paris\n2,K\xf6ln\n")
    result = command.succeeds("profile a.csv --format jsonl")
    ids, cities = map(json.loads, result.out.splitlines())
    assert (ids["distinct"]["estimate"], cities["unread"], cities["missing"]) == (2, 1, 0)
    assert "column 'city': 1 row could not be read" in result.err
    assert "--encoding" in cities["error"]


def test_the_reading_flags_decide_what_is_a_number_a_time_or_missing(command):
    Path("a.csv").write_text("price;day;zip\n1.000,5;02/01/1970;007\n2,5;04/01/1970;7\nNA;x1;7\n")
    flags = "--decimal-mark , --time-format %d/%m/%Y --missing NA --type zip=int"
    price, day, code = command.answers(f"profile a.csv {flags}")
    assert (price["mean"], price["missing"]) == (501.5, 1)
    assert (day["mean"], day["others"]) == (2 * 86400, 1)
    assert code["distinct"]["estimate"] == 1


def test_a_broken_row_stops_the_run_unless_it_is_set_aside(command):
    Path("a.csv").write_text("a,b\n1,2\n3,4\n5\n6,7\n")
    assert "--rejects" in command.fails("profile a.csv")
    assert command.answers("profile a.csv --rejects bad.jsonl")[0]["rows"] == 3
    assert json.loads(Path("bad.jsonl").read_text())["position"] == "line 4"


def test_columns_can_be_picked_and_skipped(command, visits):
    assert list(by_column(command.answers("profile visits.csv --column ts"))) == ["ts"]
    assert len(command.answers("profile visits.csv --skip ts --skip user")) == 2
    assert "no file has the column 'usr'" in command.fails("profile visits.csv --column usr")


@pytest.mark.parametrize("line", ["profile b.parquet", "compare a.parquet b.parquet"])
def test_the_table_fits_the_terminal_and_users_text_stays_text(command, monkeypatch, line):
    monkeypatch.setenv("COLUMNS", "80")
    for name, value in ("a", "x"), ("b", "=\x1b[2J" + "y" * 300):
        pq.write_table(pa.table({"=\x1b" + "n" * 200: [value] * 2}), f"{name}.parquet")
    out = command.succeeds(line).out
    assert max(map(len, out.splitlines())) <= 80
    assert "\x1b" not in out
    rows = list(csv.reader(io.StringIO(command.succeeds(f"{line} --format csv").out)))
    assert rows[1][0].startswith("'=")
    command.succeeds(f"{line} --output report.html")
    assert Path("report.html").read_text(encoding="utf-8").startswith("<!doctype html>")


def test_compare_takes_files_or_saved_profiles(command, visits):
    Path("later.csv").write_text("user,country,bytes,device\nann,FR,10,tv\ncy,FR,,tv\n")
    command.succeeds("profile visits.csv --save old.profile")
    answers = command.answers("compare visits.csv later.csv --save new.profile")
    assert command.answers("compare old.profile new.profile") == answers
    sizes = {(answer["column"], answer["measure"]): answer for answer in answers}
    assert sizes["ts", "schema"]["status"] == "removed"
    assert sizes["device", "schema"]["status"] == "added"
    assert sizes["user", "new"]["estimate"] == 0.5
    assert [sizes["bytes", "missing"][key] for key in ("estimate", "lower", "upper")] == [0.3] * 3


def test_fail_above_fails_only_when_a_lower_bound_passes_it(command):
    for name, start in ("a", 0), ("b", 5000):
        ids = [f"u{i}" for i in range(start, start + 20_000)]
        Path(name).write_bytes(profiled({"id": ids}).to_bytes())
    [new] = [answer for answer in command.answers("compare a b") if answer["measure"] == "new"]
    inside = (new["lower"] + new["estimate"]) / 2
    assert new["lower"] < inside < new["estimate"]
    command.succeeds(f"compare a b --fail-above new={inside} --fail-above missing=0")
    command.succeeds("compare a a --fail-above 0")
    result = command.run(f"compare a b --fail-above {new['lower'] - 0.001} --output page.html")
    assert (result.status, Path("page.html").exists()) == (3, True)
    assert "above the limit" in result.err
    assert "not a measure" in command.fails("compare a b --fail-above psi=0.1", status=2)
    assert "0.1 for 10%" in command.fails("compare a b --fail-above 10", status=2)
