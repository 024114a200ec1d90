"""The transforms of providers.yaml: rows in, and flat rows out, which any sink can write."""

from collections.abc import Sequence
from typing import Literal

import apache_beam as beam

from beam_sketches.sketches.framework.arguments import DEFAULT_CONFIDENCE
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.production.quantiles.ranks import DEFAULT_RANKS
from beam_sketches.sketches.results import Distribution, Ranking
from beam_sketches.transforms import distinct_count, heavy_hitters, quantiles, second_moment
from beam_sketches.transforms.combine import Transform
from beam_sketches.transforms.over_rows import OverRows
from beam_sketches.transforms.sinks.layout import SHAPES, Columns
from beam_sketches.windows import calendar_windows


class DistinctCount(OverRows):
    """The number of different values of a field: a row for each group and window.

    Args:
        field: the field to count, or a list of fields that form one item.
        group_by: a field, or a list of them. Each group has its own result.
        weight: a field of whole numbers, which says how many times each row counts.
        error: the largest error relative to the answer, at ``confidence``. 0.02 by default.
        confidence: how often the interval holds the truth.
        seed: the seed of the hash function. 0 by default; see ``random_seed``.
        sketch: an empty distinct counter to use in place of UltraLogLog.
        input_batched: the field holds a list of items.
        fanout: spread the work of a hot key over this many workers.
        precombine: combine values inside each bundle before a stream's shuffle. Pass False to
            update a running job that was started without it.
    """

    def __init__(
        self,
        *,
        field: str | Sequence[str],
        group_by: str | Sequence[str] = (),
        weight: str | None = None,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        seed: int | None = None,
        sketch: Sketch | None = None,
        input_batched: bool = False,
        fanout: int | None = None,
        precombine: bool = True,
    ) -> None:
        family = distinct_count.DistinctCount
        super().__init__(
            family.PerKey,
            family.Globally,
            field,
            group_by,
            weight,
            error=error,
            confidence=confidence,
            seed=seed,
            sketch=sketch,
            input_batched=input_batched,
            fanout=fanout,
            precombine=precombine,
        )


class SecondMoment(OverRows):
    """The sum of the squared counts of a field's values: a row for each group and window.

    Args:
        field: the field to count, or a list of fields that form one item.
        group_by: a field, or a list of them. Each group has its own result.
        weight: a field of whole numbers, which says how many times each row counts.
        error: the largest error relative to the answer, at ``confidence``. 0.05 by default.
        confidence: how often the interval holds the truth.
        seed: the seed of the hash function. 0 by default; see ``random_seed``.
        sketch: an empty sketch with ``second_moment``, to use in place of CountSketch.
        input_batched: the field holds a list of items.
        fanout: spread the work of a hot key over this many workers.
        precombine: combine values inside each bundle before a stream's shuffle. Pass False to
            update a running job that was started without it.
    """

    def __init__(
        self,
        *,
        field: str | Sequence[str],
        group_by: str | Sequence[str] = (),
        weight: str | None = None,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        seed: int | None = None,
        sketch: Sketch | None = None,
        input_batched: bool = False,
        fanout: int | None = None,
        precombine: bool = True,
    ) -> None:
        family = second_moment.SecondMoment
        super().__init__(
            family.PerKey,
            family.Globally,
            field,
            group_by,
            weight,
            error=error,
            confidence=confidence,
            seed=seed,
            sketch=sketch,
            input_batched=input_batched,
            fanout=fanout,
            precombine=precombine,
        )


class HeavyHitters(OverRows):
    """The most frequent values of a field: a row for each of them, in each group and window.

    Args:
        field: the field whose values are ranked.
        group_by: a field, or a list of them. Each group has its own result.
        weight: a field of whole numbers, which says how many times each row counts.
        top: list this many items. 10 if neither ``share`` nor ``min_weight`` is given.
        share: list every item that may have this share of the total weight, missing none.
        min_weight: list every item that may weigh this much. None is missed if the
            Ranking's ``max_error`` is below it.
        error: how far a count may be off, as a share of the total weight. 0.001 by default,
            or less if ``top`` or ``share`` needs it.
        exact: count the candidates again, exactly. This reads the input twice.
        confidence: for CountSketch, how often it misses no item. Others ignore it.
        seed: changes nothing, since the default sketch uses no randomness.
        sketch: an empty MisraGries, Majority, CountMin or CountSketch. The last two allow
            negative weights, and always count again.
        input_batched: the field holds a list of items.
        fanout: spread the work of a hot key over this many workers.
        precombine: combine values inside each bundle before a stream's shuffle. Pass False to
            update a running job that was started without it.
    """

    def __init__(
        self,
        *,
        field: str | Sequence[str],
        group_by: str | Sequence[str] = (),
        weight: str | None = None,
        top: int | None = None,
        share: float | None = None,
        min_weight: int | None = None,
        error: float | None = None,
        exact: bool = False,
        confidence: float = DEFAULT_CONFIDENCE,
        seed: int | None = None,
        sketch: Sketch | None = None,
        input_batched: bool = False,
        fanout: int | None = None,
        precombine: bool = True,
    ) -> None:
        family = heavy_hitters.HeavyHitters
        super().__init__(
            family.PerKey,
            family.Globally,
            field,
            group_by,
            weight,
            top=top,
            share=share,
            min_weight=min_weight,
            error=error,
            exact=exact,
            confidence=confidence,
            seed=seed,
            sketch=sketch,
            input_batched=input_batched,
            fanout=fanout,
            precombine=precombine,
        )

    def _result_fields(self, item_type: object) -> Columns:
        if len(self._fields) > 1:
            raise ValueError("HeavyHitters ranks one field; join several with MapToFields first")
        return SHAPES[Ranking].listed | {"item": item_type, "total": int}


class Quantiles(OverRows):
    """The quantiles of a field's numbers: a row for each rank, in each group and window.

    Args:
        field: a field of numbers. A timestamp counts as its epoch seconds.
        group_by: a field, or a list of them. Each group has its own result.
        weight: a field of whole numbers, which says how many times each row counts.
        ranks: the quantiles to give, each from 0 to 1. The median is at 0.5.
        confidence: how often each interval holds the truth. An AdaptiveHistogram's always do.
        sketch: an empty AdaptiveHistogram or DataSketchesKll. The first is the default.
        input_batched: the field holds a list of numbers.
        fanout: spread the work of a hot key over this many workers.
        precombine: combine values inside each bundle before a stream's shuffle. Pass False to
            update a running job that was started without it.
    """

    def __init__(
        self,
        *,
        field: str,
        group_by: str | Sequence[str] = (),
        weight: str | None = None,
        ranks: Sequence[float] = DEFAULT_RANKS,
        confidence: float = DEFAULT_CONFIDENCE,
        sketch: Sketch | None = None,
        input_batched: bool = False,
        fanout: int | None = None,
        precombine: bool = True,
    ) -> None:
        family = quantiles.Quantiles
        super().__init__(
            family.PerKey,
            family.Globally,
            field,
            group_by,
            weight,
            ranks=ranks,
            confidence=confidence,
            sketch=sketch,
            input_batched=input_batched,
            fanout=fanout,
            precombine=precombine,
        )

    def _result_fields(self, item_type: object) -> Columns:
        if len(self._fields) > 1:
            raise ValueError("Quantiles takes one field; apply it once for each")
        return SHAPES[Distribution].columns | {"sum": float | None}


class CalendarWindows(Transform):
    """Puts rows in windows of one calendar day, week, month, quarter or year.

    Args:
        unit: "day", "week", "month", "quarter" or "year".
        timezone: an IANA name such as "Europe/Paris", or a fixed offset such as "+05:30".
        week_starts: the first day of a week, from "monday" to "sunday". Only weeks use it.
    """

    def __init__(
        self,
        *,
        unit: Literal["day", "week", "month", "quarter", "year"],
        timezone: str = "UTC",
        week_starts: Literal[
            "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
        ] = "monday",
    ) -> None:
        super().__init__()
        self._windows = calendar_windows.CalendarWindows(unit, timezone, week_starts)

    def expand(self, rows: beam.PCollection[beam.Row]) -> beam.PCollection[beam.Row]:
        return rows | "Window" >> beam.WindowInto(self._windows)
