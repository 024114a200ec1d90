import datetime as dt
import math
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import beam_sketches as bs
from beam_sketches.files import plots


@pytest.fixture
def latencies(command):
    generator = np.random.default_rng(0)
    table = pa.table(
        {
            "ms": generator.lognormal(3, 1.5, 20_000),
            "host": generator.choice(["a", "b"], 20_000),
            "ts": 1_740_000_000 + generator.integers(0, 3 * 86_400, 20_000),
        }
    )
    pq.write_table(table, "a.parquet")
    return table


@pytest.fixture
def drawn(monkeypatch):
    figures, draw = [], plots.draw
    monkeypatch.setattr(plots, "draw", lambda answers: figures.append(draw(answers)) or figures[-1])
    return figures


def test_a_json_line_has_the_rank_and_small_inputs_are_exact(command, visits):
    result = command.succeeds(
        "quantiles visits.csv --column bytes --rank 1 --rank .5 --format jsonl"
    )
    assert result.out == (
        '{"key": {}, "window": null, "rank": 0.5, "estimate": 7, "lower": 7, "upper": 7}\n'
        '{"key": {}, "window": null, "rank": 1, "estimate": 20, "lower": 20, "upper": 20}\n'
    )
    assert result.err == "5 rows read, 1 missing, 0 rejected\n"


def test_the_bounds_hold_the_true_quantiles_in_every_format(command, latencies):
    line = "quantiles a.parquet --column ms --by host --output out"
    assert "each interval always holds the truth" in command.succeeds(f"{line}.txt").err
    command.succeeds(f"{line}.parquet")
    shown = [row.split() for row in Path("out.txt").read_text().splitlines()[1:]]
    written = [list(row.values()) for row in pq.read_table("out.parquet").to_pylist()]
    assert len(shown) == len(written) == 6
    for host, *numbers in shown + written:
        rank, estimate, lower, upper = map(float, numbers)
        values = latencies["ms"].to_numpy()[latencies["host"].to_numpy() == host]
        assert lower <= np.quantile(values, rank, method="inverted_cdf") <= upper
        assert lower < estimate < upper


def test_a_weight_counts_a_value_that_many_times(command):
    Path("a.csv").write_text("ms,n\n1,1\n2,1\n30,3\n")
    assert command.answers("quantiles a.csv --column ms --weight n")[0]["estimate"] == 30


def test_a_column_of_times_is_answered_in_times(command, visits):
    line = "quantiles visits.csv --column ts --rank 0.5"
    assert command.succeeds(f"{line} --save s").out.split()[-3:] == ["2024-03-14T11:10:00Z"] * 3
    assert command.answers("merge s --rank 0")[0]["upper"] == "2024-03-14T10:00:00Z"
    command.succeeds(f"{line} --output a.parquet")
    median = dt.datetime(2024, 3, 14, 11, 10, tzinfo=dt.timezone.utc)
    assert pq.read_table("a.parquet")["estimate"].to_pylist() == [median]


def test_text_is_refused_by_its_line_and_nan_is_skipped(command, visits):
    assert "visits.csv, line 2: column 'user'" in command.fails(
        "quantiles visits.csv --column user"
    )
    pq.write_table(
        pa.table({"k": ["a", "b", "b"], "x": [math.nan, math.nan, math.inf]}), "a.parquet"
    )
    [answer] = command.answers("quantiles a.parquet --column x --by k --rank 0.5 --plot a.png")
    assert (answer["key"], answer["estimate"]) == ({"k": "b"}, "inf")


def test_no_values_give_no_answers_and_a_file_that_still_merges(command):
    Path("a.csv").write_text("ms\n")
    result = command.succeeds("quantiles a.csv --column ms --save s --plot a.svg --format csv")
    assert result.out == "rank,estimate,lower,upper\n"
    assert "there are no answers" in result.err
    assert command.answers("merge s") == []


def test_saved_histograms_answer_other_ranks_as_one_run_would(command, latencies):
    line = "quantiles a.parquet --column ms --time ts"
    daily = command.answers(f"{line} --by host --window day --save daily")
    assert command.answers("inspect daily") == daily
    merged = command.answers("merge daily --window month --rank 0.25 --save merged")
    assert merged == command.answers(f"{line} --window month --rank 0.25 --save direct")
    assert Path("merged").read_bytes() == Path("direct").read_bytes()
    [stored] = pq.read_table("merged")["sketch"].to_pylist()
    assert bs.AdaptiveHistogram.from_bytes(stored).count == len(latencies)
    assert "--top and --share are for" in command.fails("merge daily --top 3", status=2)


def test_without_windows_the_plot_is_the_whole_distribution(command, latencies, drawn):
    [answer] = command.answers("quantiles a.parquet --column ms --rank 0.9 --plot a.png")
    [axes] = drawn[0].axes
    curve, marks = axes.lines
    values = latencies["ms"].to_numpy()
    assert list(curve.get_xdata()[[0, -1]]) == [values.min(), values.max()]
    assert (list(marks.get_xdata()), list(marks.get_ydata())) == ([answer["estimate"]], [0.9])
    assert axes.get_xscale() == "log"
