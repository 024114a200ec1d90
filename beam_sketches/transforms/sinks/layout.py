"""The columns that results become, and the rows of cells that one result gives."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest
from typing import Any, NamedTuple, TypeAlias, get_type_hints

import apache_beam as beam
from apache_beam.transforms.window import BoundedWindow, GlobalWindows
from apache_beam.typehints import typehints
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.utils.timestamp import Timestamp

from beam_sketches.profiles.table import TableProfile
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.results import Distribution, Estimate, Quantile, Ranking
from beam_sketches.transforms.combine import declared_fields
from beam_sketches.transforms.hints import without_none

Cells: TypeAlias = tuple[object, ...]
# Each column's name, with its Python or Arrow type. None stands for a type that is not known.
Columns: TypeAlias = dict[str, object]


class Shape(NamedTuple):
    """How one kind of result is flattened.

    Attributes:
        listed: the columns of each member of the result's list, if it has one.
        shared: the columns that are the same on all of the result's rows.
        split: gives a result's members, and its shared cells.
    """

    listed: Columns
    shared: Columns
    split: Callable[[Any], tuple[Sequence[Cells], Cells]]

    @property
    def columns(self) -> Columns:
        return self.listed | self.shared


def _split_ranking(ranking: Ranking) -> tuple[Sequence[Cells], Cells]:
    return [(rank, *hitter) for rank, hitter in enumerate(ranking.hitters, 1)], ranking[1:]


def _split_distribution(distribution: Distribution) -> tuple[Sequence[Cells], Cells]:
    return distribution.quantiles, distribution[:-1]


def _split_estimate(estimate: Estimate) -> tuple[Sequence[Cells], Cells]:
    return (), estimate


def _split_single(value: object) -> tuple[Sequence[Cells], Cells]:
    return (), (value,)


SHAPES: dict[object, Shape] = {
    Estimate: Shape({}, get_type_hints(Estimate), _split_estimate),
    Ranking: Shape(
        {"rank": int, "item": None, "estimate": int, "lower": int, "upper": int},
        {"total": int, "max_error": int},
        _split_ranking,
    ),
    Distribution: Shape(
        get_type_hints(Quantile),
        {"count": int, "sum": float, "min": float, "max": float},
        _split_distribution,
    ),
}


@dataclass(frozen=True)
class Layout:
    """The flat form of the elements of one collection.

    Attributes:
        columns: the window's bounds if there are any, the key's members, and then the results.
        shapes: one for each field of an element.
        fields: gives an element's fields.
        windowed: whether the first two columns are the window's bounds.
    """

    columns: Columns
    shapes: Sequence[Shape]
    fields: Callable[[Any], Sequence[object]]
    windowed: bool

    def rows(self, element: object, window: BoundedWindow) -> Iterator[Cells]:
        """Yield a row for each member of the longest list, and one row if no list has any."""
        bounds = (window.start, window.end) if self.windowed else ()
        fields = zip(self.shapes, self.fields(element), strict=True)
        lists, shared = zip(*(shape.split(field) for shape, field in fields), strict=True)
        for members in list(zip_longest(*lists)) or [(None,) * len(lists)]:
            parts = zip(self.shapes, members, shared, strict=True)
            cells = ((*(one or [None] * len(shape.listed)), *rest) for shape, one, rest in parts)
            yield tuple(map(_plain, chain(bounds, *cells)))


def layout_of(
    results: beam.PCollection[object], key: Sequence[str] | None, types: Mapping[str, object]
) -> Layout:
    """Work out the columns from what Beam knows of the elements, and from what the user says."""
    hint = _class_of(results.element_type)
    parts: list[Shape]
    fields: Callable[[Any], Sequence[object]]
    if isinstance(hint, typehints.TupleConstraint) and len(hint.tuple_types) == 2:
        key_columns, is_composite = _key_columns(hint.tuple_types[0], key)
        parts = [Shape({}, {name: kind}, _split_single) for name, kind in key_columns.items()]
        parts.append(_lone_result(hint.tuple_types[1]))
        fields = _KeyMembers(list(key_columns)) if is_composite else tuple
    else:
        if hint in SHAPES or _is_stored_as_bytes(hint) or hint is int:
            parts, fields = [_lone_result(hint)], _alone
        else:
            named = _named_fields(results, types)
            parts = [_named_result(name, types.get(name, kind)) for name, kind in named.items()]
            by_position = declared_fields(results) is not None
            fields = tuple if by_position else _FieldsByName(list(named))
        if key is not None:
            raise ValueError("key= names the key of (key, result) pairs, and these are not pairs")
    windowed = not isinstance(results.windowing.windowfn, GlobalWindows)
    columns = _joined([_WINDOW if windowed else {}, *(part.columns for part in parts)])
    for name, kind in types.items():
        if name in columns:
            columns[name] = kind
        elif kind not in SHAPES:
            raise ValueError(f"types= names no column {name!r}; the columns are {list(columns)}")
    known = {name: bytes if _is_stored_as_bytes(kind) else kind for name, kind in columns.items()}
    return Layout(known, parts, fields, windowed)


_WINDOW: Columns = {"window_start": dt.datetime, "window_end": dt.datetime}


def _class_of(hint: object) -> object:
    """Return what a hint says besides None, with a named tuple as its class. Any becomes None."""
    hint = without_none(hint)
    if isinstance(hint, RowTypeConstraint) and hint.user_type in SHAPES:
        return hint.user_type
    return None if isinstance(hint, typehints.AnyTypeConstraint) else hint


def _is_stored_as_bytes(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Sketch | TableProfile | bytes)


def _schema_of(hint: object) -> Columns | None:
    row = hint if isinstance(hint, RowTypeConstraint) else None
    if isinstance(hint, type):
        row = RowTypeConstraint.from_user_type(hint)
    return None if row is None else {name: _class_of(kind) for name, kind in row._fields}


def _key_columns(hint: object, names: Sequence[str] | None) -> tuple[Columns, bool]:
    """Return the key's columns, and whether they are its members rather than the whole key."""
    hint = typehints.normalize(hint)
    schema = _schema_of(hint)
    if names is None and schema is not None:
        return schema, True
    if names is None or isinstance(names, str):
        return {names or "key": _class_of(hint)}, False
    kinds: list[object] = [None] * len(names) if schema is None else list(schema.values())
    if isinstance(hint, typehints.TupleConstraint):
        kinds = list(map(_class_of, hint.tuple_types))
    if len(kinds) != len(names):
        raise ValueError(f"key= has {len(names)} names, but each key has {len(kinds)} members")
    return dict(zip(names, kinds, strict=True)), True


def _lone_result(hint: object) -> Shape:
    kind = _class_of(hint)
    if kind is None:
        raise TypeError(_UNKNOWN)
    name = "profile" if kind is TableProfile else "sketch" if _is_stored_as_bytes(kind) else "value"
    return SHAPES.get(kind) or _named_result(name, kind)


def _named_result(name: str, hint: object) -> Shape:
    kind = _class_of(hint)
    if kind not in SHAPES:
        return Shape({}, {name: kind}, _split_single)
    listed, shared, split = SHAPES[kind]
    prefixed = [{f"{name}_{each}": part[each] for each in part} for part in (listed, shared)]
    return Shape(prefixed[0], prefixed[1], split)


_UNKNOWN = (
    "Beam does not know the type of these results. Apply this step straight after the transform "
    "that gives them (with GroupTablesBy, leave out as_tables()), or give the step before a hint "
    "such as .with_output_types(tuple[str, Estimate]). For rows with named fields, list them all: "
    'types={"country": str, "visitors": Estimate}'
)


def _named_fields(results: beam.PCollection[object], types: Mapping[str, object]) -> Columns:
    fields = declared_fields(results) or _schema_of(without_none(results.element_type))
    if fields is not None:
        return fields
    # A name such as "pages_item" gives the type of a column of the field "pages".
    inner = {
        column
        for name, kind in types.items()
        if kind in SHAPES
        for column in _named_result(name, kind).columns
    }
    if not any(kind in SHAPES or _is_stored_as_bytes(kind) for kind in types.values()):
        raise TypeError(_UNKNOWN)
    return {name: kind for name, kind in types.items() if name not in inner}


def _joined(parts: Sequence[Columns]) -> Columns:
    columns: Columns = {}
    for part in parts:
        if repeated := columns.keys() & part.keys():
            raise ValueError(
                f"two columns would be named {min(repeated)!r}; rename the key with key=, or the "
                "field where it is made"
            )
        columns |= part
    return columns


def _alone(result: object) -> Sequence[object]:
    return (result,)


@dataclass(frozen=True)
class _KeyMembers:
    names: list[str]

    def __call__(self, pair: tuple[object, object]) -> Sequence[object]:
        key, result = pair
        if isinstance(key, tuple | list | beam.Row):
            members = list(key)
        else:
            members = [getattr(key, name) for name in self.names if hasattr(key, name)]
        if len(members) != len(self.names):
            raise ValueError(
                f"the key {key!r:.80} does not have the members {self.names}; for one column, "
                "give key= one name and not a list"
            )
        return (*members, result)


@dataclass(frozen=True)
class _FieldsByName:
    names: list[str]

    def __call__(self, row: object) -> Sequence[object]:
        if isinstance(row, Mapping):
            return [row[name] for name in self.names]
        return [getattr(row, name) for name in self.names]


def _plain(cell: object) -> object:
    if isinstance(cell, Sketch | TableProfile):
        return cell.to_bytes()
    if isinstance(cell, Timestamp):
        return cell.to_utc_datetime().replace(tzinfo=dt.timezone.utc)
    return cell
