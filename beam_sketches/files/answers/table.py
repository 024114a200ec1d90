"""All the answers of a run, as one sorted table with a row for each line of output.

| column | holds |
|---|---|
| key0, key1, ... | labels |
| window_start, window_end | microseconds since 1970, if there are windows |
| first | whether the row is the first of its group, which is one key in one window |
| item0, item1, ... | labels, in a ranking |
| rank | the rank of a quantile |
| estimate, lower, upper | null in the one row of a group that has nothing to list |
| total, max_error | the weight of a ranking or a distribution, and the error of a ranking |
| sketch | in a group's first row, its sketch as it is saved, if sketches are kept |
| curve | for a plot, in the first row of a few large groups, the three numbers at CURVE_RANKS |
"""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from beam_sketches.files.answers import labels
from beam_sketches.files.summary import EDGES, Column, Subject, Window
from beam_sketches.hashing.arrow import plain
from beam_sketches.hashing.canonical import encode
from beam_sketches.sketches.production.frequency.ranking_columns import RankingColumns
from beam_sketches.sketches.results import Ranking

NUMBERS = ("estimate", "lower", "upper")
MOST_CURVES = 8
CURVE_RANKS = tuple(step / 500 for step in range(501))

Columns = dict[str, pa.Array]


class Results(NamedTuple):
    """The answers of some groups."""

    of_groups: Columns
    of_lines: Columns
    """The lines of all the groups, one group after another."""
    sizes: NDArray[np.int64] | None = None
    """How many lines each group has. None if each has one."""


def results_of_structs(structs: pa.Array) -> Results:
    """Read a column of Estimates or Distributions, as ``GroupTablesBy.as_tables()`` gives them."""
    fields = _fields(structs)
    if (lists := fields.get("quantiles")) is None:
        return Results({}, {name: fields[name] for name in NUMBERS})
    sizes = np.asarray(pc.list_value_length(lists), np.int64)
    return Results({"total": fields["count"]}, _fields(lists.flatten()), sizes)


def _fields(structs: pa.Array) -> Columns:
    names = ["estimate" if field.name == "value" else field.name for field in structs.type]
    return dict(zip(names, structs.flatten(), strict=True))


def results_of_ranking_columns(subject: Subject, found: RankingColumns) -> Results:
    items = labels.of_items(found.forms, subject.items)
    numbers = map(pa.array, (found.lowers, found.lowers, found.uppers))
    lines = dict(zip([*subject.listed_items, *NUMBERS], [*items, *numbers], strict=True))
    groups = {"total": pa.array(found.totals), "max_error": pa.array(found.max_errors)}
    return Results(groups, lines, found.lengths)


def results_of_rankings(subject: Subject, rankings: Sequence[Ranking]) -> Results:
    def integers(numbers: Iterable[int]) -> NDArray[np.int64]:
        return np.fromiter(numbers, np.int64)

    hitters = [hitter for ranking in rankings for hitter in ranking.hitters]
    found = RankingColumns(
        totals=integers(ranking.total for ranking in rankings),
        max_errors=integers(ranking.max_error for ranking in rankings),
        lengths=integers(len(ranking.hitters) for ranking in rankings),
        forms=pa.array([encode(hitter.item) for hitter in hitters], labels.FORMS),
        lowers=integers(hitter.lower for hitter in hitters),
        uppers=integers(hitter.upper for hitter in hitters),
    )
    return results_of_ranking_columns(subject, found)


def tabulate(groups: Columns, results: Results, of_first_rows: Columns) -> pa.Table:
    """Return the rows of some groups, given the labels of their keys and their windows' edges."""
    columns = groups | results.of_groups
    if results.sizes is None:
        first = np.ones(len(results.of_lines["estimate"]), bool)
        return pa.table({**columns, **results.of_lines, **of_first_rows, "first": first})

    of_row = np.arange(len(results.sizes)).repeat(np.maximum(results.sizes, 1))
    first, is_line = np.diff(of_row, prepend=-1) > 0, results.sizes[of_row] > 0
    rows = {"first": pa.array(first)}
    for arrays, places in (
        (columns, pa.array(of_row)),
        (results.of_lines, pa.array(is_line.cumsum() - 1, mask=~is_line)),
        (of_first_rows, pa.array(of_row, mask=~first)),
    ):
        rows |= {name: array.take(places) for name, array in arrays.items()}
    return pa.table(rows)


def _no_rows(subject: Subject) -> pa.Table:
    described = subject.named_keys | subject.listed_items
    types = {name: labels.of_values([], column).type for name, column in described.items()}
    types |= dict.fromkeys([*EDGES, "total", "max_error"], pa.int64())
    types |= dict.fromkeys(NUMBERS, pa.int64() if subject.question == "top" else pa.float64())
    types |= {"rank": pa.float64(), "first": pa.bool_(), "sketch": pa.large_binary()}
    return pa.schema(types).empty_table()


class Line(NamedTuple):
    """One row as Python values. Its numbers are None if its group has nothing to list."""

    key: tuple[Any, ...]
    window: Window | None
    item: tuple[Any, ...]
    rank: float
    estimate: float
    lower: float
    upper: float


@dataclasses.dataclass(frozen=True)
class Answers:
    subject: Subject
    confidence: float | None
    """How often an interval holds the truth, or None if it always does."""
    rows: pa.Table

    @classmethod
    def sorted_from(
        cls, subject: Subject, confidence: float | None, tables: Iterable[pa.Table]
    ) -> "Answers":
        """Put together what ``tabulate`` gave, by key and then window."""
        parts = list(tables) or [_no_rows(subject)]
        pieces = {name: [plain(part[name]) for part in parts] for name in parts[0].column_names}
        del parts  # Each column's pieces are freed as soon as they have been joined.
        columns = {name: labels.concatenate(pieces.pop(name)) for name in list(pieces)}
        by = [labels.sort_keys(columns[name], key) for name, key in subject.named_keys.items()]
        by += [[columns[EDGES[0]]]] if subject.windows else []
        if keys := {str(place): key for place, key in enumerate(itertools.chain(*by))}:
            # The sort is stable, so the lines of a group keep their order.
            order = pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys])
            for name, column in columns.items():
                columns[name] = column.take(order)
        return cls(subject, confidence, pa.table(columns))

    def where(self, keep: NDArray[np.bool_] | pa.ChunkedArray) -> "Answers":
        return dataclasses.replace(self, rows=self.rows.filter(keep))

    def take(self, rows: NDArray[np.intp]) -> "Answers":
        return dataclasses.replace(self, rows=self.rows.take(rows))

    def groups(self) -> "Answers":
        """Return the first row of each group."""
        return self.where(self.rows["first"])

    def listed(self) -> "Answers":
        """Leave out the groups that have nothing to list."""
        estimates = self.rows["estimate"]
        return self.where(estimates.is_valid()) if estimates.null_count else self

    def array(self, name: str) -> pa.Array:
        column: pa.Array = plain(self.rows[name])
        return column

    def numbers(self, name: str) -> NDArray[Any]:
        return self.array(name).to_numpy(zero_copy_only=False)

    def group_numbers(self) -> NDArray[np.int64]:
        return self.numbers("first").cumsum(dtype=np.int64) - 1

    def key_numbers(self) -> NDArray[np.int64]:
        """Number the keys 0, 1, 2, ..., and return the number of each row's."""
        is_new = np.zeros(len(self.rows), bool)
        for name in self.subject.named_keys:
            codes = self.array(name).dictionary_encode(null_encoding="encode").indices.to_numpy()
            is_new[1:] |= np.diff(codes) != 0
        return is_new.cumsum(dtype=np.int64)

    def are_exact(self) -> bool:
        return not pc.any(pc.not_equal(self.rows["lower"], self.rows["upper"])).as_py()

    def lines(self) -> Iterator[Line]:
        """Yield the rows as Python values, which is for a few of them."""

        def tuples(columns: Mapping[str, Column]) -> Iterable[tuple[Any, ...]]:
            values = [labels.values_of(self.array(name), of) for name, of in columns.items()]
            return zip(*values, strict=True) if values else [()] * len(self.rows)

        keys, items = tuples(self.subject.named_keys), tuples(self.subject.listed_items)
        names = [name for name in (*EDGES, "rank", *NUMBERS) if name in self.rows.column_names]
        for key, item, row in zip(keys, items, self.rows.select(names).to_pylist(), strict=True):
            window = Window(*(row[edge] for edge in EDGES)) if self.subject.windows else None
            yield Line(key, window, item, row.get("rank", 0), *(row[name] for name in NUMBERS))
