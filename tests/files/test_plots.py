import io
import math

import pytest

import beam_sketches as bs
from beam_sketches.files import plots
from beam_sketches.files.summary import Windows
from beam_sketches.windows.calendar import Calendar
from tests.support.answers import HOUR, answers_of, subject

HOURS = Windows(HOUR, HOUR)
MONTHS = Windows(calendar=Calendar("month", "Europe/Paris"))


@pytest.mark.parametrize(("windows", "step"), [(HOURS, HOUR), (MONTHS, 31 * 24 * HOUR)])
def test_windows_are_a_line_with_its_band_that_breaks_where_there_are_no_rows(windows, step):
    groups = [("_a", windows.latest_at(n * step), bs.Estimate(10, 8, 13, 0.95)) for n in (1, 2, 5)]
    [axes] = plots.draw(answers_of(subject(windows=windows), groups)).axes
    assert windows.timezone in axes.get_xlabel()
    assert [math.isnan(y) for y in axes.lines[0].get_ydata()] == [False, False, True, False]
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {8, 13}
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["_a"]


def test_a_ranking_is_bars_whose_labels_stay_text():
    hitters = [bs.Hitter("$\\oops{$", 9, 9, 11), bs.Hitter("a\x1bb", 4, 4, 4)]
    answers = answers_of(subject("top"), [("a", None, bs.Ranking(hitters, 20, 2))])
    [axes] = plots.draw(answers).axes
    assert [bar.get_width() for bar in axes.patches] == [9, 4]
    out = io.BytesIO()
    plots.write_plot(answers, out, "svg")
    assert b"$\\oops{$" in out.getvalue()
    assert b"a\\x1bb" in out.getvalue()


def test_a_plot_says_what_it_leaves_out():
    groups = [(str(n), None, bs.Estimate(n, n, n, 0.95)) for n in range(100)]
    figure = plots.draw(answers_of(subject(), groups))
    assert figure.get_suptitle() == "Distinct url, by k (the 30 largest of 100)"
    assert figure.axes[0].patches[0].get_width() == 99


def test_quantiles_over_time_are_a_panel_for_each_key_and_a_line_for_each_rank():
    def distribution(count):
        quantiles = [bs.Quantile(0.5, count, count, count), bs.Quantile(0.99, 900, 890, 910)]
        return bs.Distribution(count, 0, 0, 0, quantiles)

    groups = [
        (f"k{key}", HOURS.latest_at(hour * HOUR), distribution(key + hour))
        for key in range(1, 8)
        for hour in range(2)
    ]
    figure = plots.draw(answers_of(subject("quantiles", windows=HOURS), groups))
    assert figure.get_suptitle().endswith("(the 6 largest of 7)")
    first = figure.axes[0]
    assert (first.get_title(), first.get_yscale()) == ("k k7", "log")
    assert [list(line.get_ydata()) for line in first.lines] == [[7, 8], [900, 900]]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["p99", "median"]
