"""The geometry of a histogram's bars, in percent of the chart's width and height."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beam_sketches.profiles import wording
from beam_sketches.profiles.column import ColumnProfile
from beam_sketches.profiles.cumulative import Cumulative, Floats, Shares
from beam_sketches.profiles.page.axis import Axis, axis_for
from beam_sketches.sketches.results import Estimate

# A chart of few bars leaves room on both sides, so that a bar still looks like one.
_FEWEST_SLOTS = 8
# A bar that holds anything at all is tall enough to see.
_LOWEST_BAR = 1.5


class Series(NamedTuple):
    """One table's distribution, as SVG paths."""

    bars: str
    bounds: str


class Chart(NamedTuple):
    series: list[Series]
    slots: list[tuple[float, str]]
    """The left edge of each bar, and what it holds, in words."""
    slot_width: float
    ticks: list[tuple[float, str]]
    note: str


def chart_of(*columns: ColumnProfile | None) -> Chart | None:
    """Overlay the columns' distributions. Returns None unless all have one, on the same scale."""
    shown = [column for column in columns if column is not None]
    curves = [Cumulative(column.histogram) for column in shown if column.histogram is not None]
    if len(curves) < len(shown) or len({column.scale for column in shown}) != 1:
        return None
    axis = axis_for(shown, curves)
    sides = [_shares_of_bars(curve, axis.edges) for curve in curves]
    # The first and last bars hold what lies beyond the edges, and are left out if nothing does.
    has_low, has_high = (any(side.upper[end] > 0 for side in sides) for end in (0, -1))
    bars = range(1 - has_low, len(axis.edges) + has_high)

    width = 100 / max(len(bars), _FEWEST_SLOTS)
    margin = (100 - width * len(bars)) / 2
    lefts = {bar: round(margin + width * (bar - bars.start), 2) for bar in bars}
    tallest = max(float(side.upper.max()) for side in sides)
    slots = [
        (left, f"{_range_of(bar, axis, shown[0])}: " + " → ".join(_held(s, bar) for s in sides))
        for bar, left in lefts.items()
    ]
    shift = has_low + axis.is_discrete / 2
    ticks = [
        (round(margin + width * (tick + shift), 2), axis.label(axis.edges[tick]))
        for tick in axis.ticks
        if not (axis.is_discrete and tick == len(axis.edges) - 1)
    ]
    notes = ["logarithmic scale"] * axis.is_logarithmic
    notes += [f"first bar: {_range_of(bars[0], axis, shown[0])}"] * has_low
    notes += [f"last bar: {_range_of(bars[-1], axis, shown[0])}"] * has_high
    series = [_series(side, lefts, width, tallest) for side in sides]
    return Chart(series, slots, round(width, 2), ticks, "; ".join(notes))


def _shares_of_bars(curve: Cumulative, edges: Floats) -> Shares:
    below = curve.below(edges)
    starts = Shares._make(np.concatenate([[0], part]) for part in below)
    stops = Shares._make(np.concatenate([part, [1]]) for part in below)
    return Shares._make(part.clip(0, 1) for part in stops.minus(starts))


def _series(shares: Shares, lefts: dict[int, float], width: float, tallest: float) -> Series:
    bars, bounds = [], []
    for bar, left in lefts.items():
        height, lower, upper = (100 * float(part[bar]) / tallest for part in shares)
        if height:
            height = max(height, _LOWEST_BAR)
            bars.append(f"M{left + width * 0.06:.2f} 100v-{height:.1f}h{width * 0.88:.2f}V100z")
        if upper - lower >= _LOWEST_BAR:
            bounds.append(f"M{left + width / 2:.2f} {100 - lower:.1f}V{100 - upper:.1f}")
    return Series("".join(bars), "".join(bounds))


def _range_of(bar: int, axis: Axis, column: ColumnProfile) -> str:
    ends: Sequence[float] = [-math.inf, *axis.edges, math.inf][bar : bar + 2]
    start, stop = (
        wording.brief(end) if column.scale == "number" else wording.on_scale(end, column)
        for end in ends
    )
    if bar == 0:
        return f"below {stop}"
    if bar == len(axis.edges):
        return f"{start} and above"
    return start if axis.is_discrete else f"{start} to under {stop}"


def _held(shares: Shares, bar: int) -> str:
    value, lower, upper = (float(part[bar]) for part in shares)
    share = Estimate(value, lower, upper, 1)
    return wording.percent(value) if wording.is_exact(share) else wording.share_bounds(share)
