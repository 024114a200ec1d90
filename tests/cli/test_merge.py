import random
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import beam_sketches as bs

BY_HOUR = "--column user --by country --by app --time ts --window 1h"


@pytest.fixture
def events(command):
    generator = random.Random(0)
    for name in "ab":
        rows = (
            f"u{generator.randrange(20_000)},{generator.choice(['FR', ''])},"
            f"{generator.choice('xy')},{1_710_000_000 + generator.randrange(4 * 3600)}\n"
            for _ in range(6000)
        )
        Path(f"{name}.csv").write_text("user,country,app,ts\n" + "".join(rows))


@pytest.mark.parametrize(
    ("question", "saved", "coarser"),
    [
        ("distinct", "", "--by country --window 2h"),
        ("f2 --error 0.3", "", "--window 3h --every 1h"),
        ("f2 --error 0.3", "--every 30m", "--by app --window 2h"),
        ("f2 --error 0.3", "--every 40m", "--window 1h --every 40m"),
    ],
)
def test_merging_gives_exactly_what_one_run_would(command, events, question, saved, coarser):
    for name in "ab":
        command.succeeds(f"{question} {name}.csv {BY_HOUR} {saved} --save {name}.parquet")
    merged = command.answers(f"merge a.parquet b.parquet {coarser} --save merged.parquet")
    direct = f"{question} a.csv b.csv --column user --time ts {coarser} --save direct.parquet"
    assert merged == command.answers(direct)
    assert any(answer["lower"] < answer["upper"] for answer in merged)
    assert Path("merged.parquet").read_bytes() == Path("direct.parquet").read_bytes()


def test_saved_rankings_can_be_merged_inspected_and_used_from_python(command, visits):
    line = "top visits.csv --column user --by country --time ts --window 1h --save s.parquet"
    answers = command.answers(line)
    assert command.answers("inspect s.parquet") == answers
    described = command.succeeds("inspect s.parquet").out
    assert "1h, from 2024-03-14T10:00:00Z to 2024-03-14T12:00:00Z" in described
    assert "MisraGries(counters=1000)" in described

    [best] = command.answers("merge s.parquet s.parquet --top 1")
    assert (best["key"], best["window"], best["item"], best["upper"]) == ({}, None, "ann", 3)
    table = pq.read_table("s.parquet")
    assert table.column_names == ["country", "window_start", "window_end", "sketch"]
    assert sum(bs.from_bytes(data).top().total for data in table["sketch"].to_pylist()) == 4


def test_files_that_do_not_belong_together_are_refused(command, visits):
    command.succeeds("distinct visits.csv --column bytes --save text.parquet")
    for other, cause in {
        "distinct --type bytes=int": "are text and those of other.parquet are int",
        "distinct --seed 7": "different seeds (7 and 0); build both with the same --seed",
        "f2": "saved by distinct and other.parquet by f2",
    }.items():
        command.succeeds(f"{other} visits.csv --column bytes --save other.parquet")
        assert cause in command.fails("merge text.parquet other.parquet")
    assert "has no windows" in command.fails("merge text.parquet --window 1d")
    assert "no column 'country'" in command.fails("merge text.parquet --by country")
    assert "was not written by --save" in command.fails("merge visits.csv")


def test_windows_are_never_cut_or_counted_twice(command, visits):
    line = "f2 visits.csv --column user --time ts --window 1h --save s.parquet"
    command.succeeds(line)
    assert "must be multiples of 1h" in command.fails("merge s.parquet --window 90m")
    command.succeeds(line + " --every 40m")
    assert "would count rows twice" in command.fails("merge s.parquet")


@pytest.mark.parametrize(
    ("name", "kind"),
    [("bigquery", bs.BigQueryHll), ("datasketches", bs.DataSketchesHll), ("theta", bs.ThetaSketch)],
)
def test_another_systems_sketches_are_saved_as_its_own_bytes(command, visits, name, kind):
    command.succeeds(f"distinct visits.csv --column user --by country --sketch {name} --save s")
    french = kind()
    french.update(["ann", "bob"])
    assert pq.read_table("s").to_pylist()[1] == {"country": "FR", "sketch": french.export()}

    assert f"in the {name} format" in command.succeeds("inspect s").out
    [answer] = command.answers("merge s --save all")
    assert round(answer["estimate"]) == 2
    french.update(["ann", "ann"])  # The other rows. BigQuery's sketch counts them.
    assert pq.read_table("all").to_pylist() == [{"sketch": french.export()}]


def test_a_damaged_or_unexpected_sketch_is_blamed_on_its_file(command, visits):
    command.succeeds("distinct visits.csv --column user --save s")
    table = pq.read_table("s")
    for stored in table["sketch"][0].as_py()[:-1], None, bs.MisraGries().to_bytes():
        pq.write_table(pa.table({"sketch": [stored]}, table.schema), "s")
        assert "s: is damaged" in command.fails("merge s")
        assert "s: is damaged" in command.fails("inspect s")
