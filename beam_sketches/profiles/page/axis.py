"""Choosing the bars of a chart: round edges that show where most of the values lie."""

import datetime
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from beam_sketches.hashing.canonical import EPOCH
from beam_sketches.profiles import wording
from beam_sketches.profiles.column import ColumnProfile
from beam_sketches.profiles.cumulative import Cumulative, Floats

_MOST_BARS = 60
# The share at either end that may go into a single bar, so that outliers do not squash the rest.
_TAIL = 0.01
_FARTHEST = 1e300
_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_MONTH = 30.44 * _DAY
_CLOCK_STEPS = [
    *(step * unit for unit in (1, _MINUTE) for step in (1, 2, 5, 10, 15, 30)),
    *(step * _HOUR for step in (1, 2, 3, 6, 12)),
    *(step * _DAY for step in (1, 2, 7)),
]
_CALENDAR = [(datetime.datetime(year, 1, 1) - EPOCH).total_seconds() for year in (1000, 9000)]


class Axis(NamedTuple):
    """Bar i holds the values from ``edges[i]`` up to, but not including, ``edges[i + 1]``."""

    edges: Floats
    label: Callable[[float], str]
    ticks: Sequence[int]
    """The indices of the edges that get a label."""
    is_discrete: bool = False
    """Whether each bar stands for one whole number."""
    is_logarithmic: bool = False


def axis_for(columns: Sequence[ColumnProfile], curves: Sequence[Cumulative]) -> Axis:
    """Return one axis for the distributions of some columns that share a scale."""
    points = np.unique(np.concatenate([[curve.lows, curve.highs] for curve in curves], axis=None))
    points = points[np.abs(points) < _FARTHEST]
    if not len(points):
        return _linear(0, 0, is_whole=True)
    shares = [curve.at_most(points).value for curve in curves]

    def quantiles(rank: float) -> list[float]:
        return [float(points[min(each.searchsorted(rank), len(points) - 1)]) for each in shares]

    least, most = float(points[0]), float(points[-1])
    low, high = min(quantiles(_TAIL)), max(quantiles(1 - _TAIL))
    scale = columns[0].scale
    if scale == "number" and least >= 0 and 0 < 30 * min(quantiles(0.75)) < high:
        return _logarithmic(max(low, float(points[points > 0][0]), high / 1e12), most)
    reach = (high - low) / 2 or math.inf
    low, high = least if low - least <= reach else low, most if most - high <= reach else high

    if scale == "time" and _CALENDAR[0] < low and high < _CALENDAR[1]:
        return _calendar(low, high, _DAY if np.all(points % _DAY == 0) else 1)
    if scale == "duration" and _MINUTE < high - low < _MOST_BARS * _CLOCK_STEPS[-1]:
        return _stepped(low, high, _CLOCK_STEPS, partial(wording.on_scale, column=columns[0]))
    is_whole = all(column.type == "int" for column in columns) or bool(np.all(points % 1 == 0))
    axis = _linear(low, high, is_whole)
    return axis._replace(label=wording.duration) if scale == "duration" else axis


def _linear(low: float, high: float, is_whole: bool) -> Axis:
    # A step must be wide enough for floats to tell its edges apart.
    span = max(high - low, float(is_whole), 1e-9 * max(abs(low), abs(high)), 1 / _FARTHEST)
    power = 10.0 ** math.floor(math.log10(span / _MOST_BARS))
    steps = [power * factor for factor in (1, 2, 5, 10, 20, 50, 100)]
    if is_whole:
        steps = [step for step in steps if step >= 1]
    axis = _stepped(low, high, steps, wording.brief)
    return axis._replace(is_discrete=is_whole and axis.edges[1] - axis.edges[0] == 1)


def _stepped(
    low: float, high: float, steps: Sequence[float], label: Callable[[float], str]
) -> Axis:
    step = next((step for step in steps if (high - low) / step < _MOST_BARS), steps[-1])
    multiples = range(math.floor(low / step), math.floor(high / step + 1e-9) + 2)
    # By way of text, so that the edge 3 x 0.1 is the same float as the value 0.3.
    edges = np.array([float(f"{multiple * step:.15g}") for multiple in multiples])
    tick_steps = [*steps, *(steps[-1] * factor for factor in (2, 4, 10, 20))]
    strides = [round(each / step) for each in tick_steps if round(each / step, 6) % 1 == 0]
    return Axis(edges, label, _ticks(multiples, strides, edges, label))


def _logarithmic(low: float, high: float) -> Axis:
    first, last = math.floor(math.log10(low)), math.floor(math.log10(high)) + 1
    last = min(last, first + 15)
    # Four bars to a power of ten, each about as wide as the next, with round edges.
    edges = [float(f"{lead}e{power}") for power in range(first, last) for lead in (1, 2, 3, 6)]
    bounds = np.array([*edges, float(f"1e{last}")])
    ticks = _ticks(range(len(bounds)), [4, 8, 12, 16], bounds, wording.brief)
    return Axis(bounds, wording.brief, ticks, is_logarithmic=True)


def _calendar(low: float, high: float, finest: int) -> Axis:
    span = high - low
    if span < _MOST_BARS * 2 * _DAY:
        pattern = "%H:%M:%S" if span < 10 * _MINUTE else "%H:%M" if span < _DAY else "%d %b %H:%M"
        label = partial(
            wording.instant, pattern="%d %b" if finest == _DAY or span > 3 * _DAY else pattern
        )
        return _stepped(low, high, [step for step in _CLOCK_STEPS if step >= finest], label)

    steps = [1, 3, 6, *(12 * years for years in (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000))]
    step = next(step for step in steps if span / (step * _MONTH) < _MOST_BARS)
    first, last = (EPOCH + datetime.timedelta(seconds=end) for end in (low, high))
    start, stop = ((12 * end.year + end.month - 1) // step for end in (first, last))
    multiples = range(start, stop + 2)
    months = (divmod(multiple * step, 12) for multiple in multiples)
    edges = np.array([(datetime.datetime(y, m + 1, 1) - EPOCH).total_seconds() for y, m in months])
    label = partial(wording.instant, pattern="%Y" if step >= 12 else "%b %Y")
    strides = [each // step for each in steps if each % step == 0]
    return Axis(edges, label, _ticks(multiples, strides, edges, label))


def _ticks(
    multiples: range, strides: Sequence[int], edges: Floats, label: Callable[[float], str]
) -> list[int]:
    """Return as many round edges as there is room to label on a phone."""
    room = max(44 // (max(len(label(edge)) for edge in edges) + 2), 2)
    for stride in filter(None, strides):
        ticks = [index for index, multiple in enumerate(multiples) if multiple % stride == 0]
        if len(ticks) <= room:
            return ticks or [0]
    return [0, len(edges) - 1]
