"""What the kinds of plot have in common."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from beam_sketches import display
from beam_sketches.files.answers.table import NUMBERS, Answers
from beam_sketches.files.summary import EDGES, Column, Subject
from beam_sketches.windows.zones import find_zone

_LONGEST_LABEL = 48


def largest(sizes: NDArray[Any], most: int) -> NDArray[np.intp]:
    """Return the places of the largest sizes, largest first."""
    return np.argsort(-sizes, kind="stable")[:most]


def largest_keys(answers: Answers, measure: str, most: int) -> tuple[list[Answers], str]:
    """Return the rows of each key whose ``measure`` sums to the most, and words for the title."""
    keys = answers.key_numbers()
    sizes = np.bincount(keys, answers.numbers(measure))
    shown = [answers.where(keys == key) for key in largest(sizes, most)]
    return shown, part_shown(len(shown), len(sizes), "largest")


def over_time(answers: Answers) -> tuple[NDArray[Any], ...]:
    """Return the times and the three numbers of one curve, broken where a window has no rows."""
    starts, ends = map(answers.numbers, EDGES)
    every = answers.subject.windows.every
    expected = ends if every is None else starts + every
    gaps = np.flatnonzero(starts[1:] > expected[:-1])
    times = np.insert(starts, gaps + 1, expected[gaps]).astype("datetime64[us]")
    numbers = (answers.numbers(name).astype(float) for name in NUMBERS)
    return times, *(np.insert(each, gaps + 1, math.nan) for each in numbers)


def draw_line(axes: Axes, times: NDArray[Any], values: NDArray[Any], **style: Any) -> Line2D:
    return axes.plot(times, values, marker="o", markersize=3 if len(times) < 200 else 1, **style)[0]


def times_along(axis: Axis, timezone: str = "UTC") -> None:
    zone = find_zone(timezone)
    locator = dates.AutoDateLocator(zone)
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))


def key_of(answers: Answers) -> tuple[object, ...]:
    """Return the key of the first row."""
    return next(answers.take(np.arange(1)).lines()).key


def named_key(subject: Subject, key: Sequence[object]) -> list[str]:
    def named(column: Column, value: object) -> str:
        return f"{column.name} {display.as_text(value)}"

    return list(map(named, subject.keys, key))


def label(values: Sequence[object]) -> str:
    text = ", ".join(map(display.for_terminal, values))
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"


def caption(marks: str, answers: Answers) -> str:
    return "the answers are exact" if answers.are_exact() else promise(marks, answers)


def promise(marks: str, answers: Answers) -> str:
    if answers.confidence is None:
        return f"{marks} always hold the truth"
    return f"{marks} hold the truth with {100 * answers.confidence:g}% confidence"


def part_shown(shown: int, total: int, which: str) -> str:
    return f" (the {shown} {which} of {total:,})" if shown < total else ""
