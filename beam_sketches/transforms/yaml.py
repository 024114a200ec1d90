"""The transforms of providers.yaml: rows in, and flat rows out, which any sink can write."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, get_type_hints

import apache_beam as beam
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.typehints.schemas import named_fields_from_element_type

from beam_sketches.sketches.results import Estimate
from beam_sketches.transforms import distinct_count, heavy_hitters, second_moment


class _OverRows(beam.PTransform):
    _TRANSFORM: ClassVar[Any]

    def __init__(
        self,
        *,
        field: str | Sequence[str],
        group_by: str | Sequence[str] = (),
        weight: str | None = None,
        **arguments: Any,
    ) -> None:
        super().__init__()
        self._keys = _names("group_by", group_by)
        self._fields = _names("field", field)
        self._weight = weight
        if not self._fields:
            raise ValueError("field must name one field, or a list of them for a composite item")
        combine = self._TRANSFORM.PerKey if self._keys else self._TRANSFORM.Globally
        self._combine = combine(weighted=weight is not None, **arguments)

    def expand(self, rows: Any) -> Any:
        types = dict(named_fields_from_element_type(rows.element_type))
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
    """The number of different values of a field: a row for each group and window."""

    _TRANSFORM = distinct_count.DistinctCount


class SecondMoment(_OverRows):
    """The sum of the squared counts of a field's values: a row for each group and window."""

    _TRANSFORM = second_moment.SecondMoment


class HeavyHitters(_OverRows):
    """The most frequent values of a field: a row for each of them, in each group and window."""

    _TRANSFORM = heavy_hitters.HeavyHitters

    def _result_fields(self, types: dict[str, Any]) -> dict[str, Any]:
        if len(self._fields) > 1:
            raise ValueError("HeavyHitters ranks one field; join several with MapToFields first")
        counts = dict.fromkeys(("estimate", "lower", "upper", "total"), int)
        return {"rank": int, "item": types[self._fields[0]], **counts}


def _names(argument: str, given: Any) -> list[str]:
    names = list(given) if isinstance(given, list | tuple) else [given]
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
    if hasattr(result, "hitters"):
        lines = [(rank, *hitter, result.total) for rank, hitter in enumerate(result.hitters, 1)]
    else:
        lines = [result]
    for line in lines:
        yield beam.Row(**dict(zip(columns, (*key, *line), strict=True)))
