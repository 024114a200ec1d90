import io
import math

import beam_sketches as bs
from beam_sketches.files import plots
from beam_sketches.files.summary import Column, Group, Subject, Window

HOUR = 3600 * 10**6


def subject(question, **more):
    columns = {"items": (Column("url", "text"),), "keys": (Column("site", "text"),)}
    return Subject(question=question, sketch_format="native", **columns, **more)


def test_windows_are_a_line_with_its_band_that_breaks_where_there_are_no_rows():
    groups = [
        Group(("_a",), Window(hour * HOUR, (hour + 1) * HOUR), bs.Estimate(10, 8, 13, 0.95))
        for hour in (0, 1, 5)
    ]
    hourly = subject("distinct", window_microseconds=HOUR, every_microseconds=HOUR)
    [axes] = plots.draw(hourly, groups).axes
    assert [math.isnan(y) for y in axes.lines[0].get_ydata()] == [False, False, True, False]
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {8, 13}
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["_a"]


def test_a_ranking_is_bars_whose_labels_stay_text():
    hitters = [bs.Hitter("$\\oops{$", 9, 9, 11), bs.Hitter("a\x1bb", 4, 4, 4)]
    groups = [Group(("a",), None, bs.Ranking(hitters, 20, 2))]
    [axes] = plots.draw(subject("top"), groups).axes
    assert [bar.get_width() for bar in axes.patches] == [9, 4]
    out = io.BytesIO()
    plots.write_plot(subject("top"), groups, out, "svg")
    assert b"$\\oops{$" in out.getvalue()
    assert b"a\\x1bb" in out.getvalue()


def test_a_plot_says_what_it_leaves_out():
    groups = [Group((str(n),), None, bs.Estimate(n, n, n, 0.95)) for n in range(100)]
    figure = plots.draw(subject("distinct"), groups)
    assert figure.get_suptitle() == "Distinct url, by site (the 30 largest of 100)"
    assert figure.axes[0].patches[0].get_width() == 99
