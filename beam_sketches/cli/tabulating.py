"""The last steps of a pipeline: from sketches to rows of answers, many groups at a time."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, cast

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.windowed_value import WindowedValue

import beam_sketches as bs
from beam_sketches.cli.question import Question
from beam_sketches.files.answers import labels, table
from beam_sketches.files.answers.table import CURVE_RANKS, MOST_CURVES, Results
from beam_sketches.files.summary import EDGES, Subject, Window
from beam_sketches.hashing.arrow import plain
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.production.frequency.ranking_columns import ranking_columns
from beam_sketches.transforms.tables.result_columns import result_column, typed_column

_BATCH_GROUPS, _BATCH_BYTES = 1 << 16, 16 << 20


class StatesFn(bs.BuildFn):
    """Under ``as_tables()``, gives each sketch's state, which is both answered from and saved."""


@typed_column.register
def _states(fn: StatesFn, states: pa.LargeBinaryArray, item_type: pa.DataType) -> pa.Array:
    return states


class Group(NamedTuple):
    """The sketch of one key in one window."""

    key: tuple[object, ...]
    window: Window | None
    sketch: Sketch


@dataclasses.dataclass(frozen=True)
class Tabulator:
    """Makes the rows that ``Answers`` is put together from."""

    subject: Subject
    question: Question

    def of_tables(self, tables: Sequence[pa.Table], sketch: Sketch) -> Iterator[pa.Table]:
        """Answer from tables of keys, windows and the "state" of sketches like ``sketch``."""
        by_schema = defaultdict(list)
        for each in tables:
            by_schema[each.schema].append(each)
        for alike in by_schema.values():
            groups = pa.concat_tables(alike)
            states = cast(pa.LargeBinaryArray, plain(groups["state"]))
            yield self._rows(self._labelled(groups), sketch, states)

    def of_groups(
        self, groups: Iterable[Group], rankings: Iterable[bs.Ranking] | None = None
    ) -> Iterator[pa.Table]:
        """Answer from sketches of any sizes. ``rankings`` take the place of their own."""
        given, by_shape = iter(rankings or ()), defaultdict(list)
        for group in groups:
            by_shape[group.sketch.empty().to_bytes()].append((group, next(given, None)))
        for empty, alike in by_shape.items():
            keys, windows, sketches = zip(*(group for group, _ in alike), strict=True)
            columns = {
                name: labels.of_values([key[place] for key in keys], column)
                for place, (name, column) in enumerate(self.subject.named_keys.items())
            }
            for place, edge in enumerate(EDGES if self.subject.windows else ()):
                columns[edge] = pa.array([window[place] for window in windows], pa.int64())
            states = pa.array([sketch.state() for sketch in sketches], pa.large_binary())
            results = None
            if rankings is not None:
                results = table.results_of_rankings(
                    self.subject, [each for _, each in alike if each]
                )
            yield self._rows(columns, bs.from_bytes(empty), states, results)

    def groups_of(self, tables: Iterable[pa.Table], sketch: Sketch) -> Iterator[Group]:
        """Yield each row of tables of keys, windows and states as Python objects."""
        for groups in tables:
            columns, states = self._labelled(groups), groups["state"].to_pylist()
            named = self.subject.named_keys.items()
            keys = [labels.values_of(columns.pop(name), column) for name, column in named]
            edges = [column.to_pylist() for column in columns.values()]
            windows = map(Window, *edges) if edges else [None] * len(states)
            for state, window, *key in zip(states, windows, *keys, strict=True):
                yield Group(tuple(key), window, sketch.with_state(state))

    def _labelled(self, groups: pa.Table) -> table.Columns:
        """Return the labels of the keys, and the windows' edges, of a table of results."""
        keys = self.subject.named_keys.items()
        columns = {name: labels.of_grouped(groups[name], column) for name, column in keys}
        for edge in EDGES if self.subject.windows else ():
            columns[edge] = plain(groups[edge]).cast(pa.int64())
        return columns

    def _rows(
        self,
        groups: table.Columns,
        sketch: Sketch,
        states: pa.LargeBinaryArray,
        results: Results | None = None,
    ) -> pa.Table:
        question, results = self.question, results or self._results(sketch, states)
        extras = {"sketch": question.to_save(sketch, states)} if question.saves else {}
        if question.plots and question.name == "quantiles" and not self.subject.windows:
            extras["curve"] = self._curves(sketch, states, results.of_groups["total"])
        return table.tabulate(groups, results, extras)

    def _results(self, sketch: Sketch, states: pa.LargeBinaryArray) -> Results:
        question = self.question
        if question.name == "top":
            found = ranking_columns(states, top=question.top, share=question.share, min_weight=None)
            return table.results_of_ranking_columns(self.subject, found)
        return table.results_of_structs(result_column(question.fn(sketch), states, pa.null()))

    def _curves(self, sketch: Any, states: pa.LargeBinaryArray, totals: pa.Array) -> pa.Array:
        """Trace the whole distribution of those groups that are large enough to be plotted."""
        curves: list[list[float] | None] = [None] * len(states)
        for row in np.argsort(-totals.to_numpy(), kind="stable")[:MOST_CURVES].tolist():
            whole = sketch.with_state(states[row].as_py())
            quantiles = whole.distribution(CURVE_RANKS, self.question.confidence).quantiles
            curves[row] = [number for quantile in quantiles for number in quantile[1:]] or None
        return pa.array(curves, pa.list_(pa.float64()))


def in_batches(
    elements: beam.PCollection[Any], convert: Callable[[list[Any]], Iterable[pa.Table]]
) -> beam.PCollection[Any]:
    """Give ``convert`` many tables or Groups at once, whatever their windows."""
    if elements.windowing.windowfn != GlobalWindows():
        elements |= "Unwindow results" >> beam.WindowInto(GlobalWindows())
    return elements | "Answer" >> beam.ParDo(_InBatchesFn(convert)).with_output_types(Any)


class _InBatchesFn(beam.DoFn):
    def __init__(self, convert: Callable[[list[Any]], Iterable[pa.Table]]) -> None:
        super().__init__()
        self._convert = convert

    def start_bundle(self) -> None:
        self._waiting: list[pa.Table | Group] = []
        self._groups = self._bytes = 0

    def process(self, element: Any) -> Any:
        is_group = isinstance(element, Group)
        self._waiting.append(element)
        self._groups += 1 if is_group else len(element)
        self._bytes += element.sketch.size_hint() if is_group else element.nbytes
        if self._groups >= _BATCH_GROUPS or self._bytes >= _BATCH_BYTES:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        waiting = self._waiting
        self.start_bundle()
        yield from map(GlobalWindows.windowed_value, self._convert(waiting))
