"""Taking calendar windows through the shuffle of a runner that cannot read a Python WindowFn.

Flink refuses a job if such a WindowFn is declared on any collection that passes between two of its
stages. Yet of windows that never merge it needs only the coder, since each element carries its own
window. So the steps around a shuffle declare fixed windows, which have the same coder.
"""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import apache_beam as beam
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import FixedWindows, WindowFn

from beam_sketches.transforms.routes.conditions import ElementT, reads_python_windows
from beam_sketches.transforms.typed_dofn import TypedDoFn
from beam_sketches.windows.calendar_windows import CalendarWindows

ResultT = TypeVar("ResultT")


def through_shuffle(
    elements: beam.PCollection[ElementT],
    steps: Callable[[beam.PCollection[ElementT]], beam.PCollection[ResultT]],
    label: str,
) -> beam.PCollection[ResultT]:
    """Return ``steps(elements)``. The steps must assign no windows, and take no side input."""
    windowfn = elements.windowing.windowfn
    if not isinstance(windowfn, CalendarWindows) or reads_python_windows(elements.pipeline):
        return steps(elements)
    results = steps(_declared(elements, FixedWindows(86_400), f"{label}AsFixed"))
    # A later step that assigns these windows again must get the calendar's.
    return _declared(results, windowfn, f"{label}AsCalendar")


def _declared(
    elements: beam.PCollection[ElementT], windowfn: WindowFn, label: str
) -> beam.PCollection[ElementT]:
    return elements | label >> _Declare(windowfn).with_output_types(elements.element_type or Any)


class _Declare(beam.ParDo):
    """Names another WindowFn, and leaves every element in its window."""

    def __init__(self, windowfn: WindowFn) -> None:
        super().__init__(_PassOn())
        self._windowfn = windowfn

    def get_windowing(self, inputs: Sequence[beam.PCollection[object]]) -> Windowing:
        windowing = copy.copy(inputs[0].windowing)
        windowing.windowfn = self._windowfn
        return windowing


class _PassOn(TypedDoFn):
    def process(self, element: object) -> Iterable[object]:
        return (element,)
