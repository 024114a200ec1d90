"""From a table with nested fields to the flat columns that a profile describes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.hashing.canonical import MAX_DEPTH

# A reader that gave up on some cells makes them null, and says so in the field's metadata.
_UNREAD_CELLS, _CAUSE = b"beam_sketches.unread", b"beam_sketches.cause"
# A reader may hand over wide rows as several tables. Each then says where its columns start.
_FIRST_COLUMN = b"beam_sketches.first_column"

# What Arrow and the sketches raise about values that they cannot handle.
UNREADABLE = (pa.ArrowException, TypeError, ValueError, OverflowError)


class Leaf(NamedTuple):
    """A column, a field of a record ("user.id"), or the elements of lists ("tags[]")."""

    name: str
    values: pa.Array
    in_list: bool = False
    """Whether it has a value for each element of some lists, and not for each row."""
    unread: int = 0
    """How many of its nulls stand for cells that could not be read."""
    cause: str = ""


@dataclass(frozen=True)
class Selection:
    """Which columns to describe. A name also stands for all the fields nested under it."""

    only: tuple[str, ...] = ()
    skip: tuple[str, ...] = ()

    def takes(self, name: str) -> bool:
        is_named = not self.only or any(_is_within(name, wanted) for wanted in self.only)
        return is_named and not any(_is_within(name, unwanted) for unwanted in self.skip)

    def reaches_into(self, name: str) -> bool:
        return self.takes(name) or any(_is_within(wanted, name) for wanted in self.only)

    def not_among(self, names: Iterable[str]) -> list[str]:
        """Return the wanted names that stand for none of these."""
        names = list(names)
        return [want for want in self.only if not any(_is_within(name, want) for name in names)]


def _is_within(name: str, outer: str) -> bool:
    return name == outer or name.startswith((f"{outer}.", f"{outer}[]"))


def first_column(table: pa.Table) -> int:
    return int((table.schema.metadata or {}).get(_FIRST_COLUMN, 0))


def leaves_of(table: pa.Table, selection: Selection) -> Iterator[tuple[tuple[int, int], Leaf]]:
    """Yield each leaf under a name of its own, with its place: its column, then its rank in it."""
    taken: set[str] = set()
    for index, field in enumerate(table.schema, first_column(table)):
        if not selection.reaches_into(field.name):
            continue
        column = table.column(index - first_column(table))
        for rank, leaf in enumerate(_leaves_of_column(field, column)):
            if selection.takes(leaf.name):
                name, copies = leaf.name, 1
                while name in taken:
                    copies += 1
                    name = f"{leaf.name} ({copies})"
                taken.add(name)
                yield (index, rank), leaf._replace(name=name)


def _leaves_of_column(field: pa.Field, column: pa.ChunkedArray) -> list[Leaf]:
    notes = field.metadata or {}
    try:
        values = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        leaves = list(_unnest(Leaf(field.name, values), 0))
    except UNREADABLE as error:
        return [Leaf(field.name, pa.nulls(len(column)), unread=len(column), cause=str(error))]
    unread, cause = int(notes.get(_UNREAD_CELLS, 0)), notes.get(_CAUSE, b"")
    return [
        leaf._replace(
            unread=min(unread, leaf.values.null_count), cause=cause.decode(errors="replace")
        )
        if unread and not leaf.in_list
        else leaf
        for leaf in leaves
    ]


def _unnest(leaf: Leaf, depth: int) -> Iterator[Leaf]:
    values, type = leaf.values, leaf.values.type
    if depth > MAX_DEPTH or not type.num_fields or pa.types.is_union(type):
        yield leaf
    elif pa.types.is_struct(type):
        for field, member in zip(type, values.flatten(), strict=True):
            yield from _unnest(Leaf(f"{leaf.name}.{field.name}", member, leaf.in_list), depth + 1)
    elif pa.types.is_run_end_encoded(type):
        yield from _unnest(leaf._replace(values=pc.run_end_decode(values)), depth + 1)
    else:
        yield leaf
        if pa.types.is_map(type):
            entry = [type.key_field.with_name("key"), type.item_field.with_name("value")]
            values = values.cast(pa.map_(*entry)).cast(pa.list_(pa.struct(entry)))
        yield from _unnest(Leaf(f"{leaf.name}[]", values.flatten(), in_list=True), depth + 1)
