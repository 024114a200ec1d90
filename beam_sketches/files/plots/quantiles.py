"""Quantiles as bands over time, or as the curve of a whole distribution.

Each function draws on a figure, and returns words for its title that say what it left out.
"""

import math
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from beam_sketches.files.answers.table import CURVE_RANKS, MOST_CURVES, Answers
from beam_sketches.files.plots import parts
from beam_sketches.files.plots.parts import label
from beam_sketches.files.summary import Subject

_MOST_PANELS = 6
# A linear axis would squash most values together if the largest is this many times the typical.
_LOGARITHMIC_RATIO = 20
# Values beyond these are not drawn: no float can span them, and no date is as late as the second.
_FARTHEST_NUMBER, _SECONDS_OF_DATES = 1e300, (-6.2e10, 2.5e11)


def draw_bands(figure: Figure, answers: Answers) -> str:
    """Draw a panel for each key, with a line for each rank and the space between them shaded."""
    subject, zone = answers.subject, answers.subject.windows.timezone
    shown, left_out = parts.largest_keys(answers, "total", _MOST_PANELS)
    ranks = np.unique(answers.numbers("rank"))
    colors = matplotlib.colormaps["plasma"](np.linspace(0.05, 0.75, len(ranks)))
    columns = 1 if len(shown) < 3 else 2
    rows = math.ceil(len(shown) / columns)
    figure.set_size_inches(8 + 2 * columns, 2.5 + 2.5 * rows)
    first = None
    for number, of_key in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, number, sharex=first, sharey=first)
        first, lines, below = first or axes, [], None
        for rank, color in zip(ranks, colors, strict=True):
            times, *numbers = parts.over_time(of_key.where(of_key.numbers("rank") == rank))
            values, lowers, uppers = (_on_axis(subject, each) for each in numbers)
            lines.append(parts.draw_line(axes, times, values, color=color))
            axes.fill_between(times, lowers, uppers, color=color, alpha=0.45, linewidth=0)
            if below is not None:
                axes.fill_between(times, below, values, color=color, alpha=0.12, linewidth=0)
            below = values
        axes.set_title(label(parts.named_key(subject, parts.key_of(of_key))), fontsize="medium")
        parts.times_along(axes.xaxis, zone)
        axes.yaxis.grid(True)
    _values_along(axes, "y", subject, np.concatenate([each.numbers("estimate") for each in shown]))
    figure.legend(lines[::-1], list(map(_percentile, ranks[::-1])), loc="outside right center")
    caption = parts.caption("darker bands around the lines", answers)
    figure.supxlabel(f"start of window ({zone}); {caption}", fontsize="medium")
    figure.supylabel(_value_label(subject), fontsize="medium")
    return left_out


def draw_distributions(figure: Figure, answers: Answers) -> str:
    """Draw, for each key, the share of the weight at or below each value."""
    subject, axes = answers.subject, figure.add_subplot()
    groups, firsts = answers.group_numbers(), answers.groups()
    traced = np.flatnonzero(firsts.array("curve").is_valid())
    shown = traced[parts.largest(firsts.numbers("total")[traced], MOST_CURVES)]
    lines, labels, curves = [], [], []
    for group in shown:
        rows = answers.where(groups == group)
        curves.append(np.reshape(rows.array("curve")[0].as_py(), (-1, 3)).T)
        values, lowers, uppers = (_on_axis(subject, each) for each in curves[-1])
        [line] = axes.step(values, CURVE_RANKS, where="post")
        color = line.get_color()
        axes.fill_betweenx(CURVE_RANKS, lowers, uppers, step="pre", color=color, alpha=0.25, lw=0)
        asked = _on_axis(subject, rows.numbers("estimate"))
        axes.plot(asked, rows.numbers("rank"), "o", color=color, markersize=5)
        lines.append(line)
        labels.append(label(parts.key_of(rows)))
    if subject.keys:
        axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1))
    else:
        for value, rank in zip(asked, rows.numbers("rank"), strict=True):
            axes.annotate(_percentile(rank), (value, rank), (6, -12), textcoords="offset points")
    _values_along(axes, "x", subject, np.concatenate([curve[0] for curve in curves]))
    is_exact = all((curve[1] == curve[2]).all() for curve in curves) and answers.are_exact()
    bands = "the answers are exact" if is_exact else parts.promise("bands", answers)
    axes.set_xlabel(f"{_value_label(subject)}; {bands}")
    axes.set_ylabel(f"share of the {'weight' if subject.weight else 'rows'} at or below")
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    axes.grid(True)
    return parts.part_shown(len(shown), len(firsts.rows), "largest")


def _on_axis(subject: Subject, values: NDArray[np.float64]) -> NDArray[Any]:
    """Return the values as matplotlib places them. It counts time in days since 1970."""
    if subject.answers_in_times:
        earliest, latest = _SECONDS_OF_DATES
        return np.where((earliest < values) & (values < latest), values / 86_400, math.nan)
    return np.where(np.abs(values) < _FARTHEST_NUMBER, values, math.nan)


def _values_along(axes: Axes, which: str, subject: Subject, values: NDArray[np.float64]) -> None:
    axis, values = getattr(axes, f"{which}axis"), values[np.abs(values) < _FARTHEST_NUMBER]
    if subject.answers_in_times:
        parts.times_along(axis)
        return
    positive = values[values > 0]
    is_skewed = len(positive) and positive.max() > _LOGARITHMIC_RATIO * np.quantile(positive, 0.4)
    if is_skewed and values.min() >= 0:
        set_scale = getattr(axes, f"set_{which}scale")
        if values.min() > 0:
            set_scale("log")
        else:  # This scale is linear near 0, which has no logarithm.
            set_scale("symlog", linthresh=10 ** math.floor(math.log10(positive.min())))
            getattr(axes, f"set_{which}lim")(0)
        axis.set_minor_formatter(ticker.NullFormatter())
    axis.set_major_formatter(ticker.FuncFormatter(_tick))


def _tick(value: float, place: int) -> str:
    return f"{value:,.12g}"


def _value_label(subject: Subject) -> str:
    unit = " (UTC)" if subject.answers_in_times else ""
    unit = " (seconds)" if subject.items[0].type == "duration" else unit
    return label([subject.items[0].name]) + unit


def _percentile(rank: float) -> str:
    return {0.0: "minimum", 0.5: "median", 1.0: "maximum"}.get(rank) or f"p{100 * rank:.10g}"
