"""A profile's figures in words, for the page and the terminal. Bounds are rounded outwards."""

import datetime
import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from beam_sketches.display import for_terminal
from beam_sketches.hashing.canonical import EPOCH
from beam_sketches.profiles.column import TOP, ColumnProfile
from beam_sketches.profiles.comparison import ColumnChange
from beam_sketches.profiles.measures import least_size
from beam_sketches.sketches.results import Estimate, Hitter, Quantile

SIGNED_MEASURES = ("missing", "distinct")

_DURATION_UNITS = {"d": 86400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6}


def is_exact(answer: Estimate | Quantile) -> bool:
    """Bounds that differ only by the rounding of a float make no estimate of an answer."""
    return math.isclose(answer.lower, answer.upper, rel_tol=1e-15)


def count(number: float) -> str:
    return f"{round(number):,}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def estimated_count(estimate: Estimate) -> str:
    return "~" * (not is_exact(estimate)) + count(estimate.value)


def count_bounds(lower: float, upper: float) -> str:
    return f"{math.floor(lower):,} to {math.ceil(upper):,}"


def percent(share: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """Only none and all are shown as 0% and 100%.

    >>> [percent(share) for share in (0, 1e-7, 0.00123, 0.123456, 0.99999, 1)]
    ['0%', '<0.01%', '0.12%', '12.3%', '>99.9%', '100%']
    """
    exact = Decimal(f"{100 * share:.12g}")
    rounded = exact.quantize(Decimal("0.01" if abs(exact) < 1 else "0.1"), rounding)
    if rounding == ROUND_HALF_EVEN and rounded != exact and rounded in (0, 100):
        return ">99.9%" if rounded and exact < 100 else "100%" if rounded else "<0.01%"
    return f"{(rounded + 0).normalize():f}%"


def overall(column: ColumnChange) -> str:
    """A column's size of change, which is a lower bound unless the measure behind it is exact."""
    largest = max(column.telling.values(), key=least_size)
    if not column.size or is_exact(largest):
        return percent(min(column.size, 1))
    return "≥" + percent(min(column.size, 1), ROUND_FLOOR)


def share_bounds(estimate: Estimate) -> str:
    return f"{percent(estimate.lower, ROUND_FLOOR)} to {percent(estimate.upper, ROUND_CEILING)}"


def measured(name: str, estimate: Estimate) -> str:
    if name in SIGNED_MEASURES:
        return signed(estimate)
    return _marked((_distance if name == "l2" else percent)(estimate.value), estimate)


def signed(change: Estimate) -> str:
    sign = "-" if change.value < 0 else "+" if change.value else ""
    return _marked(sign + percent(abs(change.value)), change)


def _marked(figure: str, estimate: Estimate) -> str:
    if is_exact(estimate):
        return figure
    return f"~{figure}" if figure[0].isdigit() else f"~ {figure}"


def measure_bounds(name: str, estimate: Estimate) -> str:
    if name != "l2":
        return share_bounds(estimate)
    return f"{_distance(estimate.lower, ROUND_FLOOR)} to {_distance(estimate.upper, ROUND_CEILING)}"


def _distance(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """The L2 distance is no share, and may be above 1."""
    return number(value, 2 if value < 0.1 else 3, rounding)


def agreement(chance: Estimate) -> str:
    """The chance that two rows agree, which for most columns reads best as odds."""
    if not chance.upper:
        return "never"
    if not chance.lower:
        return "<" + _odds(chance.upper, ROUND_FLOOR)
    return "~" * (not is_exact(chance)) + _odds(chance.value, ROUND_HALF_EVEN)


def agreement_bounds(chance: Estimate) -> str:
    if chance.upper >= 0.1:
        return share_bounds(chance)
    most = _odds(chance.upper, ROUND_FLOOR)
    if not chance.lower:
        return f"at most {most}"
    return f"{most} to {_odds(chance.lower, ROUND_CEILING).removeprefix('1 in ')}"


def _odds(chance: float, rounding: str) -> str:
    if chance >= 0.1:
        return percent(chance)
    return "1 in " + brief(float(Context(2, rounding).create_decimal(f"{1 / chance:.12g}")))


def number(value: float, digits: int = 5, rounding: str = ROUND_HALF_EVEN) -> str:
    """Whole numbers keep all their digits. Those up to 9999 may be years, and get no comma.

    >>> [number(value) for value in (2013, 1234567.8, 0.000123456, 1e21)]
    ['2013', '1,234,568', '0.00012346', '1e+21']
    """
    if not math.isfinite(value):
        return str(value)
    is_plain = not value or 1e-5 <= abs(value) < 1e16
    if is_plain:
        digits = max(digits, len(str(int(abs(value)))))
    rounded = Context(digits, rounding).create_decimal(repr(float(value))).normalize()
    return format(rounded, "e" if not is_plain else ",f" if abs(value) >= 10_000 else "f")


def brief(value: float) -> str:
    """Shorten a round number.

    >>> [brief(value) for value in (2500, 250_000, 1e6, 1_000_020)]
    ['2500', '250k', '1M', '1,000,020']
    """
    for suffix, size in ("T", 1e12), ("B", 1e9), ("M", 1e6), ("k", 1e3):
        if max(size, 10_000) <= abs(value) < 1000 * size and value % (size / 100) == 0:
            return f"{value / size:g}{suffix}"
    return number(value, 12)


def instant(seconds: float, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    try:
        return (EPOCH + datetime.timedelta(seconds=seconds)).strftime(pattern)
    except (OverflowError, ValueError):
        return f"{number(seconds)} s from 1970"


def duration(seconds: float, rounding: str = ROUND_HALF_EVEN) -> str:
    unit = next((unit for unit, size in _DURATION_UNITS.items() if abs(seconds) >= size), "s")
    return f"{number(seconds / _DURATION_UNITS[unit], 4, rounding)} {unit}"


def on_scale(value: float, column: ColumnProfile, rounding: str = ROUND_HALF_EVEN) -> str:
    """A point of a column's distribution, as a number, a time or a duration."""
    if column.scale == "number" or not math.isfinite(value):
        return number(value, rounding=rounding)
    if column.scale == "duration" and column.type != "time of day":
        return duration(value, rounding)
    seconds = float(Decimal(value).to_integral_value(rounding))
    if column.type == "time of day":
        return instant(seconds, "%H:%M:%S")
    return instant(seconds).removesuffix(" 00:00:00")


def scale_bounds(lower: float, upper: float, column: ColumnProfile) -> str:
    return f"{on_scale(lower, column, ROUND_FLOOR)} to {on_scale(upper, column, ROUND_CEILING)}"


def extent(column: ColumnProfile) -> str:
    """The least and the greatest value of a column that has a distribution."""
    histogram = column.histogram
    if histogram is None or histogram.min is None or histogram.max is None:
        return ""
    ends = histogram.min, histogram.max
    if column.scale == "time" and ends[1] - ends[0] >= 3 * 86400:
        return " to ".join(instant(end, "%Y-%m-%d") for end in ends)
    first, last = (on_scale(end, column) for end in ends)
    if first == last:
        return first
    # Two times of one day need its date only once.
    if column.scale == "time" and " " in first:
        last = last.removeprefix(first.partition(" ")[0] + " ")
    return f"{first} to {last}"


def item(value: object) -> str:
    """A user's value, with nothing in it that a terminal or a browser would obey."""
    text = for_terminal(value)
    return text if text.strip() else f'"{text}"'


def standing_out(column: ColumnProfile) -> list[Hitter]:
    """The top values that surely occur more than once, and more often than any that was lost."""
    top = column.top
    if not top.max_error and column.distinct.value <= len(top.hitters):
        return list(top.hitters)
    return [hitter for hitter in top.hitters if hitter.lower > max(top.max_error, 1)]


def is_like_a_code(column: ColumnProfile) -> bool:
    """Whether a few numbers repeat so much that their shares say more than their mean."""
    distinct = column.distinct.value
    return column.scale == "number" and 1 < distinct <= min(TOP, column.values / 10)


def schema_change(column: ColumnChange) -> str:
    if column.status == "retyped" and column.old and column.new:
        return f"was {column.old.type}, now {column.new.type}"
    return "" if column.status == "kept" else column.status
