"""Counts as lines with their bands over time, or as bars with their intervals.

Each function draws on a figure, and returns words for its title that say what it left out.
"""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from beam_sketches.files.answers.table import MOST_CURVES, Answers, Line
from beam_sketches.files.plots import parts
from beam_sketches.files.plots.parts import label

_MOST_BARS, _MOST_PANELS = 30, 12


def draw_curves(figure: Figure, answers: Answers) -> str:
    axes, curves, zone = figure.add_subplot(), [], answers.subject.windows.timezone
    shown, left_out = parts.largest_keys(answers, "estimate", MOST_CURVES)
    for rows in shown:
        times, estimates, lowers, uppers = parts.over_time(rows)
        curve = parts.draw_line(axes, times, estimates)
        axes.fill_between(times, lowers, uppers, color=curve.get_color(), alpha=0.25, linewidth=0)
        curves.append(curve)
    if answers.subject.keys:
        # Labels are given apart from the curves, or one that begins with "_" would be dropped.
        labels = [label(parts.key_of(rows)) for rows in shown]
        axes.legend(curves, labels, loc="upper left", bbox_to_anchor=(1, 1))
    parts.times_along(axes.xaxis, zone)
    axes.set_xlabel(f"start of window ({zone}); {parts.caption('bands', answers)}")
    axes.set_ylim(bottom=0)
    _count_along(axes.yaxis)
    return left_out


def draw_keys(figure: Figure, answers: Answers) -> str:
    lines = list(answers.take(parts.largest(answers.numbers("estimate"), _MOST_BARS)).lines())
    figure.set_figheight(1.6 + 0.3 * len(lines))
    axes = figure.add_subplot()
    _draw_bars(axes, lines, [label(line.key) or "all rows" for line in lines])
    axes.set_xlabel(parts.caption("whiskers", answers))
    return parts.part_shown(len(lines), len(answers.rows), "largest")


def draw_rankings(figure: Figure, answers: Answers) -> str:
    subject, groups = answers.subject, answers.group_numbers()
    totals = answers.numbers("total")[answers.numbers("first")]
    shown = np.sort(parts.largest(totals, _MOST_PANELS))
    rankings = [list(answers.where(groups == group).lines()) for group in shown]
    longest = max(map(len, rankings))
    columns = 1 if len(shown) == 1 else 2
    rows = math.ceil(len(shown) / columns)
    figure.set_size_inches(6 + 4 * columns, 0.5 + rows * (1 + 0.25 * min(longest, _MOST_BARS)))
    for number, ranking in enumerate(rankings, 1):
        axes, first = figure.add_subplot(rows, columns, number), ranking[0]
        lines = [] if first.estimate is None else ranking[:_MOST_BARS]
        _draw_bars(axes, lines, [label(line.item) for line in lines])
        start = [subject.windows.local_moment(first.window.start)] if first.window else []
        axes.set_title(label([*parts.named_key(subject, first.key), *start]), fontsize="medium")
        if not lines:
            axes.text(0.5, 0.5, "no item stands out", ha="center", transform=axes.transAxes)
    caption = parts.caption("whiskers", answers.where(np.isin(groups, shown)))
    figure.supxlabel(caption, fontsize="medium")
    cut = f", first {_MOST_BARS} items" if longest > _MOST_BARS else ""
    return parts.part_shown(len(shown), len(totals), "heaviest") + cut


def _draw_bars(axes: Axes, lines: Sequence[Line], labels: list[str]) -> None:
    places = range(len(lines))
    axes.barh(places, [float(line.estimate) for line in lines], color="C0", alpha=0.75)
    for place, line in zip(places, lines, strict=True):
        if line.lower < line.upper:
            axes.plot([float(line.lower), float(line.upper)], [place] * 2, "k|-", linewidth=1)
    axes.set_yticks(places, labels)
    axes.set_ylim(max(len(lines), 1) - 0.4, -0.6)
    _count_along(axes.xaxis)


def _count_along(axis: Axis) -> None:
    axis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.EngFormatter(sep=""))
    axis.grid(True)
