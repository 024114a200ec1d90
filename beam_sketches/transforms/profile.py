"""The profile of a whole table, in one pass."""

from collections.abc import Iterable, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam import coders, typehints

from beam_sketches.hashing.seeds import checked_seed
from beam_sketches.profiles import stored
from beam_sketches.profiles.cells import CellParser
from beam_sketches.profiles.selection import Selection
from beam_sketches.profiles.summary import TableSummary
from beam_sketches.profiles.table import TableProfile, profile_of
from beam_sketches.transforms.combine import CombineGlobally


class SummaryCoder(coders.Coder):
    """An accumulator in a profile's stored form. Its import path stays, for updates of a job."""

    def encode(self, value: TableSummary) -> bytes:
        return stored.dump(value)

    def decode(self, encoded: bytes) -> TableSummary:
        return stored.load(encoded)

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
        return profile_of(accumulator.copy())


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
        fn = ProfileFn(self._selection, seed, CellParser())
        super().__init__(fn, fanout=fanout, precombine=precombine)

    def _combine(
        self, pairs: beam.PCollection[tuple[Any, pa.Table]]
    ) -> beam.PCollection[tuple[Any, TableProfile]]:
        profiles = super()._combine(pairs)
        # In a stream or a window a column may well be absent for a while, so only this is a typo.
        if self._selection.only and pairs.is_bounded and pairs.windowing.is_default():
            check = beam.Map(_checked_columns, self._selection)
            profiles |= "CheckColumns" >> check.with_output_types(typehints.KV[None, TableProfile])
        return profiles


def _checked_names(columns: Sequence[str] | None) -> tuple[str, ...]:
    if columns is None:
        return ()
    names = (columns,) if isinstance(columns, str) else tuple(columns)
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f"columns must be the names of columns, not {columns!r}")
    if not names:
        raise ValueError("columns is empty; name at least one, or leave it out to take them all")
    return names


def _checked_columns(pair: Any, selection: Selection) -> Any:
    if absent := selection.not_among(pair[1]):
        raise ValueError(
            f"no table has the column {absent[0]!r}; check its spelling, or leave columns= out "
            "to see them all"
        )
    return pair
