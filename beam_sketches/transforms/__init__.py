"""Sketches as Beam CombineFns and PTransforms."""

from beam_sketches.transforms.build import Build, BuildFn
from beam_sketches.transforms.distinct_count import DistinctCount, DistinctCountFn
from beam_sketches.transforms.heavy_hitters import HeavyHitters, HeavyHittersFn
from beam_sketches.transforms.hll_count import HllCount
from beam_sketches.transforms.merge import Merge, MergeFn
from beam_sketches.transforms.profile import Profile
from beam_sketches.transforms.quantiles import Quantiles, QuantilesFn
from beam_sketches.transforms.second_moment import SecondMoment, SecondMomentFn
from beam_sketches.transforms.sinks.to_rows import ToRows
from beam_sketches.transforms.sinks.write_results import WriteResults
from beam_sketches.transforms.tables.group_tables_by import GroupTablesBy

__all__ = [
    "Build",
    "BuildFn",
    "DistinctCount",
    "DistinctCountFn",
    "GroupTablesBy",
    "HeavyHitters",
    "HeavyHittersFn",
    "HllCount",
    "Merge",
    "MergeFn",
    "Profile",
    "Quantiles",
    "QuantilesFn",
    "SecondMoment",
    "SecondMomentFn",
    "ToRows",
    "WriteResults",
]
