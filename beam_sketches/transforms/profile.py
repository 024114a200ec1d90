"""The profile of a whole table, in one pass."""

from collections.abc import Iterable, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam import coders, typehints

from beam_sketches.hashing.seeds import checked_seed
from beam_sketches.profiles import stored
from beam_sketches.profiles.cells import CellParser
from beam_sketches.profiles.leaves import in_shares
from beam_sketches.profiles.selection import Selection
from beam_sketches.profiles.summary import TableSummary, as_table
from beam_sketches.profiles.table import TableProfile, profile_of, summary_of
from beam_sketches.transforms.combine import CombineGlobally


class SummaryCoder(coders.Coder):
    """An accumulator in a profile's stored form. Its import path stays, for updates of a job."""

    def encode(self, value: TableSummary) -> bytes:
        return stored.dump(value)

    def decode(self, encoded: bytes) -> TableSummary:
        return stored.load_part(encoded)

    def estimate_size(self, value: TableSummary) -> int:
        return value.size_hint()

    def to_type_hint(self) -> type:
        return TableSummary


class ProfileCoder(coders.Coder):
    """A profile as its ``to_bytes()``."""

    def encode(self, value: TableProfile) -> bytes:
        return value.to_bytes()

    def decode(self, encoded: bytes) -> TableProfile:
        return TableProfile.from_bytes(encoded)

    def estimate_size(self, value: TableProfile) -> int:
        return summary_of(value).size_hint()

    def to_type_hint(self) -> type:
        return TableProfile


coders.registry.register_coder(TableSummary, SummaryCoder)
coders.registry.register_coder(TableProfile, ProfileCoder)


class SummaryFn(beam.CombineFn):
    """Builds the summary of some tables. A subclass says what to make of it."""

    def __init__(self, selection: Selection, seed: int, parser: CellParser) -> None:
        super().__init__()
        self._selection, self._seed, self._parser = selection, checked_seed(seed), parser
        self.with_input_types(Any)  # Without an input hint, Beam forgets the type of the key.

    def create_accumulator(self) -> TableSummary:
        return TableSummary(self._seed)

    def add_input(self, accumulator: TableSummary, table: Any) -> TableSummary:
        accumulator.add(table, self._selection, self._parser)
        return accumulator

    def merge_accumulators(self, accumulators: Iterable[TableSummary]) -> TableSummary:
        remaining = iter(accumulators)
        merged = next(remaining, None) or self.create_accumulator()
        for accumulator in remaining:
            merged.merge(accumulator)
        return merged

    def get_accumulator_coder(self) -> SummaryCoder:
        return SummaryCoder()

    def default_label(self) -> str:
        settings = {"columns": list(self._selection.only), "seed": self._seed}
        given = ", ".join(f"{name}={value}" for name, value in settings.items() if value)
        return f"{type(self).__name__}({given})"


@typehints.with_output_types(TableProfile)
class ProfileFn(SummaryFn):
    def extract_output(self, accumulator: TableSummary) -> TableProfile:
        return profile_of(accumulator.copy())  # In a stream, more rows may follow.


@typehints.with_output_types(bytes)
class StoredSummaryFn(SummaryFn):
    def extract_output(self, accumulator: TableSummary) -> bytes:
        return stored.dump(accumulator)


def keyed_shares(tables: beam.PCollection[Any]) -> beam.PCollection[tuple[int, pa.Table]]:
    """Return tables of few columns, keyed so that no summary of a key is large."""
    return tables | "Shares" >> beam.FlatMap(_shares).with_output_types(typehints.KV[int, Any])


class Profile(CombineGlobally):
    """Arrow tables in; a ``TableProfile`` for each window out.

    The tables may differ in their columns. Record batches and data frames will do too.

    Args:
        columns: the columns to describe, each with its nested fields. By default, all. In a batch
            without windows, a name that no table has is an error.
        seed: of the hash function. Profiles merge and compare only if their seeds are equal.
        fanout: spread the merging over this many workers.
        precombine: combine the tables inside each bundle before a stream's shuffle.
    """

    def __init__(
        self,
        columns: Sequence[str] | None = None,
        *,
        seed: int = 0,
        fanout: int | None = None,
        precombine: bool = True,
    ) -> None:
        self._selection = Selection(_checked_names(columns))
        self._seed = checked_seed(seed)
        self._stored_fn = StoredSummaryFn(self._selection, seed, CellParser())
        fn = ProfileFn(self._selection, seed, CellParser())
        super().__init__(fn, fanout=fanout, precombine=precombine)

    def expand(
        self, values: beam.PCollection[object]
    ) -> beam.PCollection[object] | beam.pvalue.AsSingleton:
        if self._is_view or not (values.is_bounded and values.windowing.is_default()):
            return super().expand(values)
        # A runner makes several copies of whatever it shuffles, and a wide table's profile is
        # large. So a batch is combined a few columns at a time, and put together at the end.
        shares = self._combine_with(self._stored_fn, keyed_shares(values), "Combine")
        if self._has_default:
            nothing = beam.Create([(0, stored.dump(TableSummary(self._seed)))])
            shares = (shares, values.pipeline | "Nothing" >> nothing) | "OrEmpty" >> beam.Flatten()
        finish = beam.Map(_whole_profile, self._selection, self._seed)
        return (
            shares
            | "OneKey" >> beam.Map(_with_one_key).with_output_types(typehints.KV[int, bytes])
            | "Gather" >> beam.GroupByKey()
            | "Finish" >> finish.with_output_types(TableProfile)
        )


def _checked_names(columns: Sequence[str] | None) -> tuple[str, ...]:
    if columns is None:
        return ()
    names = (columns,) if isinstance(columns, str) else tuple(columns)
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f"columns must be the names of columns, not {columns!r}")
    if not names:
        raise ValueError("columns is empty; name at least one, or leave it out to take them all")
    return names


# Beam enforces the annotations of the functions below, so they must take any element.


def _shares(table: Any) -> Any:
    return in_shares(as_table(table))


def _with_one_key(pair: Any) -> Any:
    return 0, pair[1]


def _whole_profile(group: Any, selection: Selection, seed: int) -> Any:
    summary = TableSummary(seed)
    for part in group[1]:
        summary.absorb(stored.load_part(part))
    # In a stream or a window a column may well be absent for a while. Here its name is a typo.
    if summary.rows and (absent := selection.not_among(summary.columns)):
        raise ValueError(
            f"no table has the column {absent[0]!r}; check its spelling, or leave columns= out "
            "to see them all"
        )
    return profile_of(summary)
