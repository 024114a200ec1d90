"""The same jobs on every engine, against a plain loop. Each is one job, since a start is slow."""

import random
from collections import Counter, defaultdict
from itertools import pairwise

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.transforms.trigger import AccumulationMode, AfterCount, AfterWatermark
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows, TimestampedValue

import beam_sketches as bs
from beam_sketches.cli import main
from tests.support.pipelines import apply
from tests.support.streams import panes_of, random_script, stream
from tests.support.subjects import ALL
from tests.transforms.test_faults import fail_once

COUNTS = bs.BuildFn(bs.CountSketch(width=64))
HASH_BASED = [subject for subject in ALL if subject.order_free]
EVERY_SKETCH = beam.combiners.SingleInputTupleCombineFn(
    *(bs.BuildFn(subject.make(seed=1)) for subject in HASH_BASED)
)


def on(*engines):
    return pytest.mark.parametrize("engine", engines, indirect=True)


def events_of(chunk):
    """(seconds, key, item). Nine in ten have one key, and the items outgrow every exact form."""
    rng = random.Random(chunk)
    keys = rng.choices(["hot", "warm", "cold"], [90, 9, 1], k=1500)
    return [(rng.randrange(120), key, f"u{int(20_000 ** rng.random())}") for key in keys]


def grouped(pairs):
    groups = defaultdict(list)
    for key, item in pairs:
        groups[key].append(item)
    return groups


def values(panes):
    return [pane.value for pane in panes]


def stored(sketches):
    return [sketch.to_bytes() for sketch in sketches]


@on("flink", "prism", "processes")
def test_a_batch_job_gives_the_answers_and_the_bytes_of_a_loop(engine, tmp_path):
    chunks = range(8)
    for chunk in chunks:
        pq.write_table(as_table(chunk), tmp_path / f"{chunk}.parquet", row_group_size=500)

    def build(pipeline):
        events = pipeline | beam.Create(chunks) | beam.FlatMap(events_of)
        pairs = events | beam.MapTuple(lambda at, key, item: TimestampedValue((key, item), at))
        items = pairs | beam.Values()
        by_minute = bs.GroupTablesBy("key", time="at", window=FixedWindows(60))
        tables = pipeline | beam.io.ReadFromParquetBatched(str(tmp_path / "*.parquet"))
        return {
            "distinct": items | bs.DistinctCount.Globally(),
            "top": items | bs.HeavyHitters.Globally(top=5, fanout=4),
            "exact": pairs | bs.HeavyHitters.PerKey(top=1, exact=True),
            "f2": pairs | bs.SecondMoment.PerKey(fanout=4),
            "sketches": pairs | beam.CombinePerKey(EVERY_SKETCH),
            "tables": tables | by_minute.aggregate_field("item", COUNTS, "counts"),
        }

    panes = panes_of(build, *engine)
    events = [event for chunk in chunks for event in events_of(chunk)]
    by_key = grouped((key, item) for _, key, item in events)
    counts = Counter(item for _, _, item in events)

    assert values(panes["distinct"]) == [bs.DistinctCountFn().apply(counts)]
    (top,) = values(panes["top"])
    assert top.total == len(events)
    assert top.hitters[0].item == counts.most_common(1)[0][0]
    assert all(hit.lower <= counts[hit.item] <= hit.upper for hit in top.hitters)
    assert sorted((key, *top.hitters[0][:2]) for key, top in values(panes["exact"])) == sorted(
        (key, *Counter(items).most_common(1)[0]) for key, items in by_key.items()
    )
    assert sorted(values(panes["f2"])) == sorted(
        (key, bs.SecondMomentFn().apply(items)) for key, items in by_key.items()
    )
    assert sorted((key, stored(found)) for key, found in values(panes["sketches"])) == sorted(
        (key, stored(subject.of(items, seed=1) for subject in HASH_BASED))
        for key, items in by_key.items()
    )
    by_minute = grouped(((at // 60 * 60, key), item) for at, key, item in events)
    assert sorted(
        (pane.span[0], pane.value.key, pane.value.counts.to_bytes()) for pane in panes["tables"]
    ) == sorted((*group, COUNTS.apply(items).to_bytes()) for group, items in by_minute.items())


def as_table(chunk):
    seconds, keys, items = zip(*events_of(chunk), strict=True)
    return pa.table({"at": pa.array(seconds, pa.timestamp("s")), "key": keys, "item": items})


def rows_of(table):
    return [(row["key"], row["n"]["value"]) for row in table.to_pylist()]


@on("flink", "prism")
def test_blocks_of_keys_reach_a_later_combine_whole_after_a_retry(engine, tmp_path):
    """Prism fails a job whose bundle fails, so only Flink is given the failure."""
    chunks, marker, timed_windows = range(6), tmp_path / "failed", SlidingWindows(60, 30)
    is_flink = "--runner=FlinkRunner" in engine

    def may_fail(value, step):
        return fail_once(value, f"{marker} {step}") if is_flink else value

    def build(pipeline):
        numbers = pipeline | beam.Create(chunks)
        # The first failure comes in a bundle that packs blocks, and the second in one that merges.
        numbers |= "Fail" >> beam.Map(lambda n: may_fail(n, "before") if n == 4 else n)
        events, tables = numbers | beam.FlatMap(events_of), numbers | beam.Map(as_table)
        pairs = events | beam.MapTuple(lambda at, key, item: TimestampedValue((key, item), at))
        whole, timed = (
            bs.GroupTablesBy("key", **placing).aggregate_field("item", bs.DistinctCountFn(), "n")
            for placing in ({}, {"time": "at", "window": timed_windows})
        )
        results = {
            "pairs": pairs | "All" >> bs.DistinctCount.PerKey() | beam.Map(may_fail, "after"),
            "timed pairs": pairs | beam.WindowInto(timed_windows) | bs.DistinctCount.PerKey(),
            "rows": tables | "Rows" >> whole,
            "timed rows": tables | "Timed rows" >> timed,
        }
        results = {
            name: found | f"Value {name}" >> beam.MapTuple(lambda key, n: (key, n.value))
            for name, found in results.items()
        }
        for name, group in [("columns", whole), ("timed columns", timed)]:
            results[name] = tables | name >> (group.as_tables() | beam.FlatMap(rows_of))
        return {
            name: found | f"Sum {name}" >> beam.CombinePerKey(sum)
            for name, found in results.items()
        }

    panes = panes_of(build, *engine)
    assert len(list(tmp_path.glob("failed *"))) == 2 * is_flink
    assert len(panes) == 6
    for name, found in panes.items():
        groups = grouped(
            ((span, key), item)
            for chunk in chunks
            for at, key, item in events_of(chunk)
            for span in (spans_of(at) if "timed" in name else [None])
        )
        # A restart may save a result again. One that was combined twice would have a larger sum.
        assert {(pane.span, *pane.value) for pane in found} == {
            (*group, bs.DistinctCountFn().apply(items).value) for group, items in groups.items()
        }, name


def spans_of(at):
    return [(at // 30 * 30 - back, at // 30 * 30 - back + 60) for back in (0, 30)]


@on("flink", "prism")
def test_the_last_pane_of_each_window_is_that_of_beams_combine(engine):
    """The engine chooses the bundles, and so the other panes."""
    script, each = random_script(0, steps=20), AfterCount(1)
    totals = {"allowed_lateness": 1000, "accumulation_mode": AccumulationMode.ACCUMULATING}
    windows = {
        "once": beam.WindowInto(SlidingWindows(10, 5)),
        "late": beam.WindowInto(FixedWindows(10), **totals),
        "early": beam.WindowInto(FixedWindows(10), AfterWatermark(each, each), **totals),
        "counted": beam.WindowInto(FixedWindows(10), AfterWatermark(AfterCount(3), each), **totals),
    }

    def build(pipeline):
        events, results = pipeline | stream(script), {}
        for name, into in windows.items():
            pairs = events | name >> into
            results[name, "ours"] = pairs | f"Our {name}" >> bs.Build.PerKey(COUNTS.sketch)
            results[name, "beam"] = pairs | f"Their {name}" >> beam.CombinePerKey(COUNTS)
        return results

    def last(panes):
        # When a window expires, Flink's own combine fires an empty pane that it numbers 0 again.
        filled = [pane for pane in panes if pane.value[1] != COUNTS.sketch]
        return {(pane.span, pane.value[0]): (pane.micros, pane.value[1]) for pane in filled}

    def on_time(panes):
        return {(pane.span, pane.value[0]) for pane in panes if pane.timing == "ON_TIME"}

    panes = panes_of(build, *engine, "--streaming", "--parallelism=1")
    for name in windows:
        ours, beams = panes[name, "ours"], panes[name, "beam"]
        assert last(ours) == last(beams) != {}, name
        assert on_time(ours) == on_time(beams), name


@on("flink", "prism")
@pytest.mark.parametrize("is_stream", [False, True], ids=["batch", "stream"])
def test_calendar_days_keep_their_bounds_through_every_shuffle(engine, is_stream):
    """Paris had a day of 23 hours on 30 March 2025. Flink cannot read a WindowFn in Python."""
    starts = [1_743_202_800, 1_743_289_200, 1_743_372_000, 1_743_458_400]
    events = [(starts[0] + at * 2000, (key, item)) for at, key, item in events_of(0)[:300]]
    days = bs.CalendarWindows("day", timezone="Europe/Paris")

    def one_row(pair, at=beam.DoFn.TimestampParam):
        seconds = pa.array([int(at)], pa.timestamp("s", "UTC"))
        return pa.table({"at": seconds, "key": [pair[0]], "item": [pair[1]]})

    def build(pipeline):
        if is_stream:
            pairs = pipeline | stream([events])
        else:
            pairs = pipeline | beam.Create(events) | beam.MapTuple(stamped)
        daily, tables = pairs | beam.WindowInto(days), pairs | beam.Map(one_row)
        whole, timed = (
            bs.GroupTablesBy("key", **placing).aggregate_field("item", COUNTS, "counts")
            for placing in ({}, {"time": "at", "window": days})
        )
        results = {
            "pairs": daily | bs.Build.PerKey(COUNTS.sketch),
            "tables": tables | "Days" >> beam.WindowInto(days) | "Whole" >> whole,
            "timed tables": tables | "Timed" >> timed,
        }
        results["merged"] = results["pairs"] | bs.Merge.PerKey(fanout=2, precombine=False)
        if not is_stream:
            results["exact"] = daily | bs.HeavyHitters.PerKey(exact=True)
        return results

    panes = panes_of(build, *engine, *["--streaming"] * is_stream)
    groups = grouped(
        ((span, key), item)
        for at, (key, item) in events
        for span in pairwise(starts)
        if span[0] <= at < span[1]
    )
    if not is_stream:
        totals = {(pane.span, pane.value[0]): pane.value[1].total for pane in panes.pop("exact")}
        assert totals == {group: len(items) for group, items in groups.items()}
    assert len(panes) == 4
    for name, found in panes.items():
        assert sorted((pane.span, pane.value[0], pane.value[1].to_bytes()) for pane in found) == (
            sorted((*group, COUNTS.apply(items).to_bytes()) for group, items in groups.items())
        ), name


def stamped(at, value):
    return TimestampedValue(value, at)


@on("flink", "prism")
def test_the_panes_of_a_streaming_job_add_up_to_the_bytes_of_a_loop(engine):
    """When a pane fires is the engine's choice, so only each window's sum is compared."""
    pairs = [(at % 30, (key, item)) for at, key, item in events_of(0)[:240]]
    in_order = sorted(pairs[:200])
    lagging = {"allowed_lateness": 1000, "accumulation_mode": AccumulationMode.DISCARDING}
    firing = {"trigger": AfterWatermark(AfterCount(1), AfterCount(1)), **lagging}

    def build(pipeline):
        script = [in_order[:100], in_order[100][0], in_order[100:], 40, pairs[200:], 50]
        events = pipeline | stream(script)
        fixed = events | "Fixed" >> beam.WindowInto(FixedWindows(10), **firing)
        sliding = events | "Sliding" >> beam.WindowInto(SlidingWindows(20, 10), **lagging)
        sessions = events | "Sessions" >> beam.WindowInto(Sessions(100))
        sketch = bs.CountSketch(width=64)
        return {
            "fixed": fixed | "A" >> bs.Build.PerKey(sketch),
            "fixed fanout": fixed | "B" >> bs.Build.PerKey(sketch, fanout=4),
            "sliding fanout": sliding | "C" >> bs.Build.PerKey(sketch, fanout=4),
            "sessions fanout": sessions | "D" >> bs.Build.PerKey(sketch, fanout=4),
            "once fanout": events
            | "Once" >> beam.WindowInto(FixedWindows(100))
            | "E" >> bs.Build.PerKey(sketch, fanout=4),
        }

    def loop(spans_of):
        groups = grouped(((span, key), item) for at, (key, item) in pairs for span in spans_of(at))
        return {group: COUNTS.apply(items).to_bytes() for group, items in groups.items()}

    def summed(panes):
        groups = grouped(((pane.span, pane.value[0]), pane.value[1]) for pane in panes)
        return {group: bs.MergeFn().apply(parts).to_bytes() for group, parts in groups.items()}

    panes = panes_of(build, *engine, "--streaming", "--max_bundle_size=20")
    fixed = loop(lambda at: [(at // 10 * 10, at // 10 * 10 + 10)])
    assert summed(panes["fixed"]) == summed(panes["fixed fanout"]) == fixed
    assert {"EARLY", "LATE"} <= {pane.timing for pane in panes["fixed fanout"]}
    assert summed(panes["sliding fanout"]) == loop(
        lambda at: [(at // 10 * 10 - back, at // 10 * 10 - back + 20) for back in (0, 10)]
    )
    assert summed(panes["once fanout"]) == loop(lambda at: [(0, 100)])
    times = grouped((key, at) for at, (key, _) in pairs)
    assert summed(panes["sessions fanout"]) == {
        ((min(times[key]), max(times[key]) + 100), key): sketch
        for (_, key), sketch in loop(lambda at: [None]).items()
    }


@on("flink")
def test_a_global_answer_over_bounded_input_arrives_in_streaming_mode(engine):
    """It crosses a side input, which there cannot hold a schema row."""
    (count,) = apply(list("aba"), bs.DistinctCount.Globally(), *engine, "--streaming")
    assert isinstance(count, bs.Estimate)
    assert count.lower == count.upper == 2


@on("flink_jar", "prism")
def test_the_command_saves_the_same_file_as_on_its_own_engine(engine, tmp_path, capsys):
    files = [tmp_path / f"{chunk}.csv" for chunk in range(4)]
    for chunk, path in enumerate(files):
        rows = "".join(f"{1_710_000_000 + at},{key},{item}\n" for at, key, item in events_of(chunk))
        path.write_text("at,key,item\n" + rows)

    def outcome(name, *flags):
        question = "--column=item --by=key --time=at --window=1m --error=0.1 --format=csv"
        saved = tmp_path / f"{name}.parquet"
        assert main(["f2", *map(str, files), *question.split(), f"--save={saved}", *flags]) == 0
        return capsys.readouterr().out, saved.read_bytes()

    answers, saved = outcome("there", *engine)
    assert len(answers.splitlines()) == 1 + 3 * 2
    assert (answers, saved) == outcome("here")
