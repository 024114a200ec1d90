"""Answers as a picture: lines with their bands over time, or bars with their intervals."""

import collections
import math
import warnings
from collections.abc import Sequence
from typing import IO, Any

import matplotlib
import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from beam_sketches import display
from beam_sketches.files.results import Line, lines_of
from beam_sketches.files.summary import Column, Group, Subject

_MOST_CURVES, _MOST_BARS, _MOST_PANELS, _LONGEST_LABEL = 8, 30, 12, 48
_STYLE: Any = {
    "text.parse_math": False,  # Or a value between dollar signs would be run as TeX.
    "text.usetex": False,
    "figure.constrained_layout.w_pad": 0.12,
    "timezone": "UTC",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "0.9",
}


def write_plot(subject: Subject, groups: Sequence[Group], out: IO[bytes], format: str) -> None:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(subject, groups).savefig(out, format=format, dpi=120)


def draw(subject: Subject, groups: Sequence[Group]) -> Figure:
    figure = Figure(figsize=(10, 5), layout="constrained")
    if not groups:
        figure.text(0.5, 0.5, "no rows", ha="center")
        left_out = ""
    elif subject.question == "top":
        left_out = _draw_rankings(figure, subject, groups)
    elif subject.window_microseconds:
        left_out = _draw_curves(figure.subplots(), subject, groups)
    else:
        left_out = _draw_keys(figure, subject, groups)
    figure.suptitle(_title(subject) + left_out)
    return figure


def _draw_curves(axes: Any, subject: Subject, groups: Sequence[Group]) -> str:
    by_key = collections.defaultdict(list)
    for line in lines_of(subject, groups):
        by_key[tuple(map(display.as_text, line.group.key))].append(line)
    largest = sorted(by_key, key=lambda key: -sum(line.estimate for line in by_key[key]))
    shown, curves = largest[:_MOST_CURVES], []
    for key in shown:
        times, estimates, lowers, uppers = _with_gaps(by_key[key], subject.every_microseconds or 0)
        [curve] = axes.plot(times, estimates, marker="o", markersize=3 if len(times) < 200 else 1)
        axes.fill_between(times, lowers, uppers, color=curve.get_color(), alpha=0.25, linewidth=0)
        curves.append(curve)
    if subject.keys:
        # Labels are given apart from the curves, or one that begins with "_" would be dropped.
        axes.legend(curves, map(_label, shown), loc="upper left", bbox_to_anchor=(1, 1))
    locator: Any = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel(f"start of window (UTC); {_caption('bands', groups)}")
    axes.set_ylim(bottom=0)
    _count_along(axes.yaxis)
    return _part_shown(len(shown), len(by_key), "largest")


def _with_gaps(lines: list[Line], step: int) -> tuple[Any, ...]:
    """Breaks the curve where a window has no rows."""
    points: list[tuple[int, float, float, float]] = []
    for line in lines:
        start = line.group.window.start if line.group.window else 0
        if points and start - points[-1][0] > step:
            points.append((start - step, math.nan, math.nan, math.nan))
        points.append((start, line.estimate, line.lower, line.upper))
    starts, *numbers = zip(*points, strict=True)
    return np.array(starts, "datetime64[us]"), *np.array(numbers, float)


def _draw_keys(figure: Figure, subject: Subject, groups: Sequence[Group]) -> str:
    lines = sorted(lines_of(subject, groups), key=lambda line: -line.estimate)[:_MOST_BARS]
    figure.set_figheight(1.6 + 0.3 * len(lines))
    axes = figure.subplots()
    _draw_bars(axes, lines, [_label(line.group.key) or "all rows" for line in lines])
    axes.set_xlabel(_caption("whiskers", groups))
    return _part_shown(len(lines), len(groups), "largest")


def _draw_rankings(figure: Figure, subject: Subject, groups: Sequence[Group]) -> str:
    heaviest = sorted(groups, key=lambda group: -group.answer.total)[:_MOST_PANELS]
    shown = sorted(heaviest, key=Group.order)
    longest = max(len(group.answer.hitters) for group in shown)
    columns = 1 if len(shown) == 1 else 2
    rows = math.ceil(len(shown) / columns)
    figure.set_size_inches(6 + 4 * columns, 0.5 + rows * (1 + 0.25 * min(longest, _MOST_BARS)))
    for number, group in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, number)
        lines = list(lines_of(subject, [group]))[:_MOST_BARS]
        _draw_bars(axes, lines, [_label(line.item) for line in lines])
        start = group.window.edges()[:1] if group.window else []
        axes.set_title(_label([*_key_of(subject, group), *start]), fontsize="medium")
        if not lines:
            axes.text(0.5, 0.5, "no item stands out", ha="center", transform=axes.transAxes)
    is_exact = all(line.lower == line.upper for line in lines_of(subject, shown))
    caption = "the counts are exact" if is_exact else "whiskers always hold the truth"
    figure.supxlabel(caption, fontsize="medium")
    cut = f", first {_MOST_BARS} items" if longest > _MOST_BARS else ""
    return _part_shown(len(shown), len(groups), "heaviest") + cut


def _draw_bars(axes: Any, lines: Sequence[Line], labels: list[str]) -> None:
    places = range(len(lines))
    axes.barh(places, [float(line.estimate) for line in lines], color="C0", alpha=0.75)
    for place, line in zip(places, lines, strict=True):
        if line.lower < line.upper:
            axes.plot([float(line.lower), float(line.upper)], [place] * 2, "k|-", linewidth=1)
    axes.set_yticks(places, labels)
    axes.set_ylim(max(len(lines), 1) - 0.4, -0.6)
    _count_along(axes.xaxis)


def _count_along(axis: Any) -> None:
    axis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.EngFormatter(sep=""))
    axis.grid(True)


def _title(subject: Subject) -> str:
    items = _label([column.name for column in subject.items])
    title = {"distinct": "Distinct", "top": "Top", "f2": "Second moment of"}[subject.question]
    title += f" {items}"
    if subject.weight:
        title += f", weighted by {_label([subject.weight])}"
    if subject.keys:
        title += f", by {_label([column.name for column in subject.keys])}"
    if subject.window_microseconds:
        title += f", in windows of {display.duration_text(subject.window_microseconds)}"
    return title


def _key_of(subject: Subject, group: Group) -> list[str]:
    values = map(Column.restore, subject.keys, group.key)
    return [
        f"{column.name} {display.as_text(value)}"
        for column, value in zip(subject.keys, values, strict=True)
    ]


def _label(values: Sequence[Any]) -> str:
    text = ", ".join(map(display.for_terminal, values))
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"


def _caption(marks: str, groups: Sequence[Group]) -> str:
    if all(group.answer.lower == group.answer.upper for group in groups):
        return "the answers are exact"
    return f"{marks} hold the truth with {100 * groups[0].answer.confidence:g}% confidence"


def _part_shown(shown: int, total: int, which: str) -> str:
    return f" (the {shown} {which} of {total:,})" if shown < total else ""
