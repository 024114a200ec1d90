"""The transforms of providers.yaml: rows in, and flat rows out, which any sink can write."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast, get_type_hints

import apache_beam as beam
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.typehints.schemas import named_fields_from_element_type

from beam_sketches.sketches.framework.arguments import DEFAULT_CONFIDENCE
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.results import Estimate, Ranking
from beam_sketches.transforms import distinct_count, heavy_hitters, second_moment
from beam_sketches.transforms.combine import CombineGlobally, CombinePerKey, Transform


class _OverRows(Transform):
    """Applies a transform to a field of rows, for each group that ``group_by`` names."""

    def __init__(
        self,
        per_key: Callable[..., CombinePerKey],
        globally: Callable[..., CombineGlobally],
        field: str | Sequence[str],
        group_by: str | Sequence[str],
        weight: str | None,
        **arguments: object,
    ) -> None:
        super().__init__()
        self._keys = _names("group_by", group_by)
        self._fields = _names("field", field)
        self._weight = weight
        if not self._fields:
            raise ValueError("field must name one field, or a list of them for a composite item")
        combine = per_key if self._keys else globally
        self._combine = combine(weighted=weight is not None, **arguments)

    def expand(self, rows: beam.PCollection[beam.Row]) -> beam.PCollection[beam.Row]:
        types = dict(named_fields_from_element_type(cast(type, rows.element_type)))
        for name in (*self._keys, *self._fields, *filter(None, [self._weight])):
            if name not in types:
                raise ValueError(f"the input has no field {name!r}; its fields are {list(types)}")
        results = self._result_fields(types)
        for name in self._keys:
            if name in results:
                raise ValueError(
                    f"the result has a field {name!r} of its own; rename the one in group_by"
                )
        columns = {**{name: types[name] for name in self._keys}, **results}
        return (
            rows
            | "Select" >> beam.Map(_select, self._keys, self._fields, self._weight)
            | "Combine" >> self._combine
            | "Rows"
            >> beam.FlatMap(_as_rows, bool(self._keys), list(columns)).with_output_types(
                RowTypeConstraint.from_fields(list(columns.items()))
            )
        )

    def _result_fields(self, types: dict[str, Any]) -> dict[str, Any]:
        return get_type_hints(Estimate)


class DistinctCount(_OverRows):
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


class SecondMoment(_OverRows):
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


class HeavyHitters(_OverRows):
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

    def _result_fields(self, types: dict[str, Any]) -> dict[str, Any]:
        if len(self._fields) > 1:
            raise ValueError("HeavyHitters ranks one field; join several with MapToFields first")
        counts = dict.fromkeys(("estimate", "lower", "upper", "total"), int)
        return {"rank": int, "item": types[self._fields[0]], **counts}


def _names(argument: str, given: str | Sequence[str]) -> list[str]:
    names: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError(f"{argument} must be a name or a list of different names, not {given!r}")
    return names


def _select(row: Any, keys: list[str], fields: list[str], weight: str | None) -> Any:
    values = tuple(getattr(row, name) for name in fields)
    item = values[0] if len(values) == 1 else values
    value = item if weight is None else (item, getattr(row, weight))
    return (tuple(getattr(row, name) for name in keys), value) if keys else value


def _as_rows(output: Any, keyed: bool, columns: list[str]) -> Iterator[Any]:
    key, result = output if keyed else ((), output)
    if isinstance(result, Ranking):
        lines = [(rank, *hitter, result.total) for rank, hitter in enumerate(result.hitters, 1)]
    else:
        lines = [result]
    for line in lines:
        yield beam.Row(**dict(zip(columns, (*key, *line), strict=True)))
