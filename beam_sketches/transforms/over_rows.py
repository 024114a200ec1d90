"""What the YAML transforms share: a combine over the fields of rows that have a schema."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, cast

import apache_beam as beam
import numpy as np
from apache_beam import typehints
from apache_beam.portability.api import schema_pb2
from apache_beam.typehints import native_type_compatibility, schemas
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.typehints.typehints import SequenceTypeConstraint
from apache_beam.utils.timestamp import Timestamp

from beam_sketches.sketches.results import Estimate
from beam_sketches.transforms.combine import CombineGlobally, CombinePerKey, Transform
from beam_sketches.transforms.hints import without_none
from beam_sketches.transforms.sinks.layout import SHAPES, Columns
from beam_sketches.transforms.tables.outputs import make_row

# A ranking gives back the plainest of equal items, such as 1 for True. These undo that.
_RESTORERS: dict[object, Callable[[Any], object]] = {
    bool: bool,
    float: float,
    np.float32: float,
    np.float64: float,
    Decimal: Decimal,
    Timestamp: Timestamp.from_utc_datetime,
}


class OverRows(Transform):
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
        self._batched = bool(arguments["input_batched"])
        if not self._fields:
            raise ValueError("field must name one field, or a list of them for a composite item")
        combine = per_key if self._keys else globally
        self._combine = combine(weighted=weight is not None, **arguments)

    def expand(self, rows: beam.PCollection[beam.Row]) -> beam.PCollection[beam.Row]:
        types: Columns = dict(schemas.named_fields_from_element_type(cast(type, rows.element_type)))
        for name in (*self._keys, *self._fields, *filter(None, [self._weight])):
            if name not in types:
                raise ValueError(f"the input has no field {name!r}; its fields are {list(types)}")
        item_type = types[self._fields[0]]
        if self._batched:
            item_type = _member_type(item_type)
        keys, results = {name: types[name] for name in self._keys}, self._result_fields(item_type)
        if repeated := keys.keys() & results.keys():
            raise ValueError(
                f"the result has a field {min(repeated)!r} of its own; rename the one in group_by"
            )
        # A tuple cannot carry a date or a decimal through a shuffle. Other keys stay tuples,
        # because a running job's state is filed under their coder.
        key_as_row = any(_is_logical(_field_type(kind)) for kind in keys.values())
        has_times = any(not _is_atomic(types[name]) for name in self._fields)
        selection = _Selection(self._keys, self._fields, self._weight, key_as_row, has_times)
        select = beam.Map(_select, selection)
        if key_as_row:
            select = select.with_output_types(typehints.KV[_row_type(keys), Any])
        restore = _RESTORERS.get(without_none(item_type))
        as_rows = beam.FlatMap(_as_rows, self._keys, list(results), restore)
        return (
            rows
            | "Select" >> select
            | "Combine" >> self._combine
            | "Rows" >> as_rows.with_output_types(_row_type(keys | results))
        )

    def _result_fields(self, item_type: object) -> Columns:
        return SHAPES[Estimate].columns


def _names(argument: str, given: str | Sequence[str]) -> list[str]:
    names = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError(f"{argument} must be a name or a list of different names, not {given!r}")
    return cast(list[str], names)


def _row_type(fields: Columns) -> RowTypeConstraint:
    return RowTypeConstraint.from_fields([(name, cast(type, fields[name])) for name in fields])


def _member_type(list_type: object) -> object:
    hint = without_none(list_type)
    if not isinstance(hint, SequenceTypeConstraint):
        return Any
    return native_type_compatibility.convert_to_python_type(hint.inner_type)


def _field_type(kind: object) -> schema_pb2.FieldType:
    return schemas.typing_to_runner_api(cast(type, kind))


def _is_atomic(kind: object) -> bool:
    return _field_type(kind).WhichOneof("type_info") == "atomic_type"


def _is_logical(kind: schema_pb2.FieldType) -> bool:
    """Return whether this is, or holds, a type such as a date, a timestamp or a decimal."""
    match kind.WhichOneof("type_info"):
        case "logical_type":
            return kind.logical_type.urn != schemas.PYTHON_ANY_URN
        case "array_type":
            return _is_logical(kind.array_type.element_type)
        case "row_type":
            return any(_is_logical(field.type) for field in kind.row_type.schema.fields)
    return False


@dataclass(frozen=True)
class _Selection:
    keys: list[str]
    fields: list[str]
    weight: str | None
    key_as_row: bool
    may_hold_timestamps: bool


def _countable(value: object) -> object:
    """Return the value with a datetime in place of each of Beam's Timestamps."""
    if isinstance(value, Timestamp):
        return value.to_utc_datetime().replace(tzinfo=dt.timezone.utc)
    if isinstance(value, list | tuple | beam.Row):
        return list(map(_countable, value))
    return value


# Beam enforces the annotations of the functions below, so they must take any element.


def _select(row: Any, selection: _Selection) -> Any:
    values = tuple(getattr(row, name) for name in selection.fields)
    item = values[0] if len(values) == 1 else values
    if selection.may_hold_timestamps:
        item = _countable(item)
    value = item if selection.weight is None else (item, getattr(row, selection.weight))
    key = tuple(getattr(row, name) for name in selection.keys)
    if selection.key_as_row:
        key = make_row(tuple(selection.keys), key)  # Unlike a beam.Row, this can be hashed.
    return (key, value) if key else value


def _as_rows(output: Any, keys: list[str], results: list[str], restore: Any) -> Iterator[Any]:
    key, result = output if keys else ((), output)
    shape = next(shape for kind, shape in SHAPES.items() if isinstance(result, cast(type, kind)))
    members, shared = shape.split(result)
    for member in members if shape.listed else [()]:
        cells = dict(zip(shape.columns, (*member, *shared), strict=True))
        if restore and "item" in cells:
            cells["item"] = restore(cells["item"])
        yield beam.Row(
            **dict(zip(keys, key, strict=True)), **{name: cells[name] for name in results}
        )
