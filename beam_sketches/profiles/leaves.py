"""From a table with nested fields to the flat columns that a profile describes."""

import contextlib
import itertools
import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.hashing.canonical import MAX_DEPTH
from beam_sketches.profiles.selection import Selection

# A reader that gave up on some cells makes them null, and says so in the field's metadata.
_UNREAD_CELLS, _CAUSE = b"beam_sketches.unread", b"beam_sketches.cause"
# The JSON reader gives a list as its text, and marks the columns in which it met one.
_HOLDS_JSON = b"beam_sketches.json"
# A reader may hand over wide rows as several tables. Each then says where its columns start.
_FIRST_COLUMN = b"beam_sketches.first_column"

# Arrow holds a few megabytes for each Parquet column that it has open, and a runner makes several
# copies of each accumulator. So both get a wide table in shares of this many columns.
COLUMNS_AT_ONCE = 64

# JSON objects with more different keys than this use them as data, and are not taken apart.
_MOST_KEYS = 200
_JSON_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}

# What Arrow and the sketches raise about values that they cannot handle.
UNREADABLE = (pa.ArrowException, TypeError, ValueError, OverflowError)

Place = tuple[int, int]
Notes = dict[bytes, bytes]


class Leaf(NamedTuple):
    """A column, a field of a record ("user.id"), or the elements of lists ("tags[]").

    Attributes:
        parts: its values. Only JSON has several parts, one for each type.
        within: the name of the lists for whose elements it has values, or "" if they are for rows.
        unread: how many of its nulls stand for cells that could not be read. ``cause`` says why.
    """

    name: str
    parts: Sequence[pa.Array]
    within: str = ""
    unread: int = 0
    cause: str = ""


class Elements(NamedTuple):
    """How many elements the lists of a name have in all."""

    name: str
    total: int


Ranked = list[tuple[int, Leaf | Elements]]


def first_column(table: pa.Table) -> int:
    return int((table.schema.metadata or {}).get(_FIRST_COLUMN, 0))


def in_shares(table: pa.Table) -> Iterator[tuple[int, pa.Table]]:
    """Yield a wide table as several narrow ones, each with a number that its columns keep."""
    offset, names = first_column(table), table.column_names
    if len(names) <= COLUMNS_AT_ONCE or _names_may_clash(table.schema):
        yield offset // COLUMNS_AT_ONCE, table
        return
    for start in range(0, len(names), COLUMNS_AT_ONCE):
        share = table.select(range(len(names))[start : start + COLUMNS_AT_ONCE])
        notes = {_FIRST_COLUMN: str(offset + start).encode()}
        yield (offset + start) // COLUMNS_AT_ONCE, share.replace_schema_metadata(notes)


def _names_may_clash(schema: pa.Schema) -> bool:
    """Leaves of one name are told apart only within one table."""
    nested = [field.name for field in schema if field.type.num_fields or field.metadata]
    inner = tuple(name + mark for name in nested for mark in (".", "[]"))
    return len(set(schema.names)) < len(schema) or any(n.startswith(inner) for n in schema.names)


def leaves_of(
    table: pa.Table, selection: Selection, rows_at_once: int
) -> Iterator[tuple[Place, Leaf | Elements]]:
    """Yield the leaves of each slice of rows. A place is a leaf's column, then its rank in that."""
    columns: set[str] = set()
    names = [_claim(name, columns) for name in table.column_names]
    offset = first_column(table)
    for start in range(0, max(len(table), 1), rows_at_once):
        leaves: set[str] = set()
        for index, name in enumerate(names):
            if not selection.reaches_into(name):
                continue
            column, notes = table.column(index), table.field(index).metadata or {}
            found = _ranked_leaves(name, column.slice(start, rows_at_once), notes)
            for rank, leaf in found if start else _with_unread(found, column, notes):
                if isinstance(leaf, Elements):
                    yield (offset + index, rank), leaf
                elif selection.takes(leaf.name):
                    yield (offset + index, rank), leaf._replace(name=_claim(leaf.name, leaves))


def _claim(name: str, taken: set[str]) -> str:
    numbered = (f"{name} ({copy})" for copy in itertools.count(2))
    free = next(each for each in itertools.chain([name], numbered) if each not in taken)
    taken.add(free)
    return free


def _ranked_leaves(name: str, column: pa.ChunkedArray, notes: Notes) -> Ranked:
    try:
        values = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        ranked = list(enumerate(_unnest(name, values, "", 0)))
        if _HOLDS_JSON in notes and pa.types.is_string(values.type):
            # JSON has no order of fields, so these share a rank, and are sorted by name.
            ranked += ((1, leaf) for leaf in _json_elements(name, _json_lists(values), 0))
    except UNREADABLE as error:
        return [(0, Leaf(name, [], unread=len(column) - column.null_count, cause=str(error)))]
    return ranked


def _with_unread(ranked: Ranked, column: pa.ChunkedArray, notes: Notes) -> Ranked:
    """Add the cells of a whole column that its reader gave up on."""
    if _UNREAD_CELLS not in notes:
        return ranked
    unread = min(int(notes[_UNREAD_CELLS]), column.null_count)
    cause = notes.get(_CAUSE, b"").decode(errors="replace")
    return [
        (rank, leaf._replace(unread=leaf.unread + unread, cause=cause))
        if isinstance(leaf, Leaf) and not leaf.within
        else (rank, leaf)
        for rank, leaf in ranked
    ]


def _unnest(name: str, values: pa.Array, within: str, depth: int) -> Iterator[Leaf | Elements]:
    type = values.type
    if depth > MAX_DEPTH or not type.num_fields or pa.types.is_union(type):
        yield Leaf(name, [values], within)
    elif pa.types.is_struct(type):
        for field, member in zip(type, values.flatten(), strict=True):
            yield from _unnest(f"{name}.{field.name}", member, within, depth + 1)
    elif pa.types.is_run_end_encoded(type):
        yield from _unnest(name, pc.run_end_decode(values), within, depth + 1)
    else:
        yield Leaf(name, [values], within)
        if pa.types.is_map(type):
            entry = [type.key_field.with_name("key"), type.item_field.with_name("value")]
            values = values.cast(pa.map_(*entry)).cast(pa.list_(pa.struct(entry)))
        members = values.flatten()
        yield Elements(f"{name}[]", len(members))
        yield from _unnest(f"{name}[]", members, f"{name}[]", depth + 1)


def _json_lists(cells: pa.Array) -> Iterator[list[object]]:
    for cell in cells.filter(pc.starts_with(cells, "[")).to_pylist():
        # A string may open with a bracket too.
        with contextlib.suppress(ValueError, RecursionError):
            yield json.loads(cell)


def _json_elements(
    name: str, lists: Iterator[list[object]], depth: int
) -> Iterator[Leaf | Elements]:
    if members := list(itertools.chain.from_iterable(lists)):
        yield Elements(f"{name}[]", len(members))
        yield from _unnest_json(f"{name}[]", members, f"{name}[]", depth + 1)


def _unnest_json(
    name: str, values: list[object], within: str, depth: int
) -> Iterator[Leaf | Elements]:
    """Do for parsed JSON what ``_unnest`` does for Arrow."""
    records = [value for value in values if isinstance(value, dict)]
    keys = set[str]().union(*records)
    takes_apart = depth < MAX_DEPTH and len(keys) <= _MOST_KEYS
    by_type: dict[type, list[object]] = {}
    for value in values:
        kind = type(value)
        if kind in _JSON_TYPES and not (isinstance(value, int) and value.bit_length() > 63):
            by_type.setdefault(kind, []).append(value)
        elif value is not None and not (kind is dict and takes_apart):
            text = json.dumps(value, ensure_ascii=False, sort_keys=True, separators=(",", ":"))
            by_type.setdefault(str, []).append(text)
    if by_type:
        yield _json_leaf(name, by_type, within)
    if takes_apart:
        for key in keys:
            members = [record.get(key) for record in records]
            yield from _unnest_json(f"{name}.{key}", members, within, depth + 1)
        yield from _json_elements(name, (each for each in values if isinstance(each, list)), depth)


def _json_leaf(name: str, by_type: dict[type, list[object]], within: str) -> Leaf:
    try:
        return Leaf(name, [pa.array(by_type[kind], _JSON_TYPES[kind]) for kind in by_type], within)
    except UNREADABLE as error:
        return Leaf(name, [], within, sum(map(len, by_type.values())), str(error))
