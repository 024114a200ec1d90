"""What changed between two profiles."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from beam_sketches.profiles import measures
from beam_sketches.profiles.column import ColumnProfile, describe
from beam_sketches.profiles.measures import Move, certain, least_size
from beam_sketches.profiles.summary import TableSummary
from beam_sketches.sketches.results import Estimate

MEASURES = ("missing", "distinct", "new", "gone", "l2", "cdf_gap", "moved", "schema")


@dataclass(frozen=True)
class ColumnChange:
    """One column of a ``Comparison``.

    Attributes:
        name: the column's name.
        status: "added", "removed", "retyped" or "kept".
        old: the column in the old table, or None if it was added.
        new: the column in the new table, or None if it was removed.
        measures: the size of each kind of change that applies, by name. "missing" is the change
            in the share of rows without a value, and "distinct" the change in the number of
            different values, as a share of the larger number. "new" and "gone" are the shares of
            different values that the other side lacks. "l2" is the distance between the
            frequency distributions, and "cdf_gap" the largest gap between the cumulative ones.
            "moved" is the largest change in one value's share. "schema" is 1 unless it was kept.
        moved: up to ten values whose share surely changed, the largest change first. Each has
            its ``item``, its ``old`` and ``new`` share, and the ``change``.
        top: likewise, up to ten values with the largest share on either side.
    """

    name: str
    status: str
    old: ColumnProfile | None = field(repr=False)
    new: ColumnProfile | None = field(repr=False)
    measures: Mapping[str, Estimate]
    moved: Sequence[Move] = ()
    top: Sequence[Move] = ()

    @property
    def telling(self) -> dict[str, Estimate]:
        """The measures that count towards ``size``.

        Numbers and times that seldom repeat are new in any two tables, so for them "new" and
        "gone" are left out.
        """
        if all(map(_is_continuous, (self.old, self.new))):
            return {
                name: size for name, size in self.measures.items() if name not in ("new", "gone")
            }
        return dict(self.measures)

    @property
    def size(self) -> float:
        """How much the column changed at least: the largest lower bound of a telling measure."""
        return max(map(least_size, self.telling.values()), default=0.0)


class Comparison(Mapping[str, ColumnChange]):
    """A ``ColumnChange`` for the name of each column of two tables, the most changed first.

    ``TableProfile.compare`` makes one.

    Args:
        changes: one for each column.
        old_rows: how many rows the old table has.
        new_rows: how many rows the new table has.
        confidence: how often each interval holds the truth.
    """

    def __init__(
        self, changes: Iterable[ColumnChange], *, old_rows: int, new_rows: int, confidence: float
    ) -> None:
        ranked = sorted(changes, key=lambda change: (change.status == "kept", -change.size))
        self._changes = {change.name: change for change in ranked}
        self.old_rows, self.new_rows, self.confidence = old_rows, new_rows, confidence

    def above(self, size: float, measure: str | None = None) -> list[ColumnChange]:
        """Return the columns in which the lower bound of a change is above a limit.

        Args:
            size: the limit, such as 0.1. A fall counts as much as a rise.
            measure: the one measure to look at. By default, each column's ``size``.
        """
        if measure is None:
            return [change for change in self.values() if change.size > size]
        if measure not in MEASURES:
            raise ValueError(f"measure must be one of {', '.join(MEASURES)}, not {measure!r}")
        measured = (change for change in self.values() if measure in change.measures)
        return [change for change in measured if least_size(change.measures[measure]) > size]

    def to_html(self, *, old_name: str = "old", new_name: str = "new") -> str:
        """Return a self-contained page that shows the two tables overlaid.

        Args:
            old_name: what the page calls the old table.
            new_name: what it calls the new one.
        """
        from beam_sketches.profiles.page import render  # The page imports this module.

        return render.comparison_page(self, old_name, new_name)

    def _repr_html_(self) -> str:
        from beam_sketches.profiles.page import render

        return render.in_frame(self.to_html())

    def __getitem__(self, name: str) -> ColumnChange:
        return self._changes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._changes)

    def __len__(self) -> int:
        return len(self._changes)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self)} columns, {self.old_rows} to {self.new_rows} rows>"


def compare(old: TableSummary, new: TableSummary, confidence: float) -> Comparison:
    old.check_seed(new, "compare")
    names = dict.fromkeys([*new.names(), *old.names()])
    changes = (_change(old, new, name, confidence) for name in names)
    return Comparison(changes, old_rows=old.rows, new_rows=new.rows, confidence=confidence)


def _change(old: TableSummary, new: TableSummary, name: str, confidence: float) -> ColumnChange:
    before, after = (
        describe(table, name, confidence) if name in table.columns else None for table in (old, new)
    )
    schema = {"schema": certain(1.0, confidence)}
    if before is None or after is None:
        return ColumnChange(name, "removed" if after is None else "added", before, after, schema)

    first, second = old.columns[name], new.columns[name]
    sizes: dict[str, Estimate] = {}
    if before.rows and after.rows:
        # Both counts are whole, so the change is rounded once and can equal a limit exactly.
        change = before.values * after.rows - after.values * before.rows
        sizes["missing"] = certain(change / (before.rows * after.rows), confidence)
    sizes["distinct"] = measures.distinct_change(first, second, confidence)
    if after.values:
        sizes["new"] = measures.share_not_in(second, first, confidence)
    if before.values:
        sizes["gone"] = measures.share_not_in(first, second, confidence)
    if not (before.values and after.values):
        return ColumnChange(name, "kept", before, after, sizes)

    sizes["l2"] = measures.l2_distance(first, second, confidence)
    if before.histogram is not None and after.histogram is not None and before.scale == after.scale:
        sizes["cdf_gap"] = measures.cdf_gap(before.histogram, after.histogram, confidence)
    sizes["moved"], moved, top = measures.moves(first, second, confidence)
    if before.type != after.type:
        return ColumnChange(name, "retyped", before, after, schema | sizes, moved, top)
    return ColumnChange(name, "kept", before, after, sizes, moved, top)


def _is_continuous(column: ColumnProfile | None) -> bool:
    return bool(column and column.distribution and 2 * column.distinct.value > column.values)
