"""The state behind a profile: a few counts and sketches for each column."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa

from beam_sketches.hashing.arrow import encode_array
from beam_sketches.kernels.common import MAX_COUNT, count_overflow
from beam_sketches.profiles.cells import CellParser
from beam_sketches.profiles.kinds import SCALES, TEXT, Scale, kind_of
from beam_sketches.profiles.leaves import UNREADABLE, Elements, Leaf, Place, first_column, leaves_of
from beam_sketches.profiles.selection import Selection
from beam_sketches.profiles.values import Counted, abridged, counted
from beam_sketches.sketches.errors import IncompatibleSketchError
from beam_sketches.sketches.framework.batch import Batch
from beam_sketches.sketches.production.distinct.bottom_k import BottomK
from beam_sketches.sketches.production.distinct.ultraloglog import UltraLogLog
from beam_sketches.sketches.production.frequency.misra_gries import MisraGries
from beam_sketches.sketches.production.moments.count_sketch import CountSketch
from beam_sketches.sketches.production.quantiles.histogram import AdaptiveHistogram

# Enough rows to hide Python's overhead, and few enough to bound the scratch memory.
_ROWS_AT_ONCE = 1 << 18
_LONGEST_CAUSE = 500


class ItemSketches(NamedTuple):
    """The sketches that every column has, whatever its type."""

    distinct: UltraLogLog
    sample: BottomK
    moments: CountSketch
    ranking: MisraGries


@lru_cache(maxsize=16)
def models(seed: int) -> ItemSketches:
    """Return empty sketches, which are shared. Their sizes are part of the stored form."""
    return ItemSketches(
        UltraLogLog(precision=13, seed=seed),
        BottomK(k=4096, seed=seed),
        CountSketch(width=2048, depth=3, seed=seed),
        MisraGries(counters=1000),
    )


def empty_histogram() -> AdaptiveHistogram:
    return AdaptiveHistogram(buckets=2048)


@dataclass
class ColumnSummary:
    """All that is known of one column.

    Attributes:
        place: where it stands among the columns. Of several places, the first is kept.
        kinds: how many values there were of each kind, such as "text".
        within: the name of the lists for whose elements it has values, or "" if they are for rows.
        unread: how many cells could not be read. ``cause`` says why, for one of them.
    """

    place: Place
    sketches: ItemSketches
    histograms: dict[Scale, AdaptiveHistogram] = field(default_factory=dict)
    kinds: Counter[str] = field(default_factory=Counter)
    within: str = ""
    unread: int = 0
    cause: str = ""

    @classmethod
    def empty(cls, place: Place, seed: int) -> "ColumnSummary":
        return cls(place, ItemSketches._make(model.empty() for model in models(seed)))

    @property
    def values(self) -> int:
        return self.kinds.total()

    def add(self, leaf: Leaf, parser: CellParser) -> None:
        """Count a leaf's values, or else note why they cannot be read."""
        self.within = max(self.within, leaf.within)
        self._add_unread(leaf.unread, leaf.cause)
        for part in leaf.parts:
            for start in range(0, len(part), _ROWS_AT_ONCE):
                values = part.slice(start, _ROWS_AT_ONCE)
                try:
                    self._add_values(counted(values), parser)
                except UNREADABLE as error:
                    self._add_unread(len(values) - values.null_count, str(error))

    def merge(self, other: "ColumnSummary") -> None:
        self.place = min(self.place, other.place)
        for mine, theirs in zip(self.sketches, other.sketches, strict=True):
            mine.merge(theirs)
        for scale, histogram in other.histograms.items():
            self._histogram(scale).merge(histogram)
        self.kinds += other.kinds
        self.within = max(self.within, other.within)
        self._add_unread(other.unread, other.cause)

    def _add_values(self, rows: Counted, parser: CellParser) -> None:
        if not len(rows.values):
            return
        # Whatever can be refused comes first, so that all the sketches count the same rows.
        kind, (items, _) = kind_of(rows.values.type), encode_array(rows.values)
        distinct, sample, moments, ranking = self.sketches
        batches = [
            distinct.prepare(items),
            sample.prepare(items),
            moments.prepare(items, rows.counts),
            ranking.prepare(abridged(items), rows.counts),
        ]
        ordered = list(_ordered_batches(rows, kind, parser))

        for sketch, batch in zip(self.sketches, batches, strict=True):
            sketch.add_batch(batch)
        for scale, batch in ordered:
            self._histogram(scale).add_batch(batch)
        self.kinds[kind] += rows.total

    def _histogram(self, scale: Scale) -> AdaptiveHistogram:
        if scale not in self.histograms:
            self.histograms[scale] = empty_histogram()
        return self.histograms[scale]

    def _add_unread(self, count: int, cause: str) -> None:
        if count:
            # The least cause is kept, so that the order of the input makes no difference.
            cause = cause[:_LONGEST_CAUSE]
            self.cause = min(self.cause, cause) if self.unread else cause
            self.unread += count


def _ordered_batches(rows: Counted, kind: str, parser: CellParser) -> Iterator[tuple[Scale, Batch]]:
    """Yield those of the values that have an order, ready for the histogram of their scale."""
    values, counts = rows
    if kind == TEXT:
        for scale, chosen, parsed in parser.parse(values):
            weights = None if counts is None else counts[chosen]
            yield scale, empty_histogram().prepare(parsed, weights)
    elif kind in SCALES:
        yield SCALES[kind], empty_histogram().prepare(values, counts)


@dataclass
class TableSummary:
    """All that is known of a table. A column is missing from the rows of tables that lack it.

    Attributes:
        elements: how many elements the lists of each name had in all, missing or not.
    """

    seed: int
    rows: int = 0
    columns: dict[str, ColumnSummary] = field(default_factory=dict)
    elements: Counter[str] = field(default_factory=Counter)

    def add(self, table: object, selection: Selection, parser: CellParser) -> None:
        whole = as_table(table)
        if self.most_values() + len(whole) > MAX_COUNT:
            raise count_overflow()
        for place, found in leaves_of(whole, selection, _ROWS_AT_ONCE):
            if isinstance(found, Elements):
                self.elements[found.name] += found.total
            else:
                self._column(found.name, place).add(found, parser)
        if first_column(whole) == 0:
            self.rows += len(whole)

    def merge(self, other: "TableSummary") -> None:
        self.check_seed(other, "merge")
        if self.most_values() + other.most_values() > MAX_COUNT:
            raise count_overflow()
        for name, column in other.columns.items():
            self._column(name, column.place).merge(column)
        self.rows += other.rows
        self.elements.update(other.elements)

    def absorb(self, other: "TableSummary") -> None:
        """Merge in a summary that is no longer needed, and take its columns without copying."""
        new = {name: column for name, column in other.columns.items() if name not in self.columns}
        known = {name: column for name, column in other.columns.items() if name not in new}
        self.merge(replace(other, columns=known))
        self.columns |= new

    def copy(self) -> "TableSummary":
        twin = TableSummary(self.seed)
        twin.merge(self)
        return twin

    def select(self, selection: Selection) -> "TableSummary":
        """Return a view of some columns, which shares their state."""
        chosen = {name: column for name, column in self.columns.items() if selection.takes(name)}
        return replace(self, columns=chosen)

    def size_hint(self) -> int:
        """Return about how many bytes the stored form has, without the work of making it."""
        return sum(
            sketch.size_hint()
            for column in self.columns.values()
            for sketch in (*column.sketches, *column.histograms.values())
        )

    def most_values(self) -> int:
        """Return a number of values that no column exceeds."""
        return self.rows + self.elements.total()

    def rows_of(self, column: ColumnSummary) -> int:
        """Return how many rows, or elements of lists, might have had a value in a column."""
        if not column.within:
            return self.rows
        # A name with brackets may also have been that of a plain column, in another table.
        return max(self.elements[column.within], column.values + column.unread)

    def names(self) -> list[str]:
        return sorted(self.columns, key=lambda name: (self.columns[name].place, name))

    def check_seed(self, other: "TableSummary", verb: str) -> None:
        if other.seed != self.seed:
            raise IncompatibleSketchError(
                f"cannot {verb} profiles with different seeds ({self.seed} and {other.seed}); "
                "build both with the same seed="
            )

    def _column(self, name: str, place: Place) -> ColumnSummary:
        if name not in self.columns:
            self.columns[name] = ColumnSummary.empty(place, self.seed)
        column = self.columns[name]
        column.place = min(column.place, place)
        return column


def as_table(table: object) -> pa.Table:
    if isinstance(table, pa.Table):
        return table
    if isinstance(table, pa.RecordBatch):
        return pa.Table.from_batches([table])
    if hasattr(table, "__arrow_c_stream__") and hasattr(table, "columns"):
        return pa.table(table)
    raise TypeError(
        f"a profile takes Arrow tables, record batches or data frames, not {type(table).__name__}; "
        "read files with ReadTables, or batch rows with pyarrow.Table.from_pylist"
    )
