"""Mergeable sketches for Apache Beam: distinct counts, heavy hitters, quantiles and F2.

The sketches are plain objects. Beam is imported only when a transform is first named.
"""

import importlib
from typing import TYPE_CHECKING, Any

from beam_sketches.hashing.seeds import random_seed
from beam_sketches.interop.bigquery import BigQueryHll
from beam_sketches.interop.datasketches_hll import DataSketchesHll
from beam_sketches.interop.kll import DataSketchesKll
from beam_sketches.interop.theta import ThetaSketch
from beam_sketches.kernels.switch import kernels_in_use
from beam_sketches.profiles.column import ColumnProfile
from beam_sketches.profiles.comparison import ColumnChange, Comparison
from beam_sketches.profiles.table import TableProfile
from beam_sketches.sketches.classics.ams import AMS
from beam_sketches.sketches.classics.boosting.mean_of import MeanOf
from beam_sketches.sketches.classics.boosting.median_of import MedianOf
from beam_sketches.sketches.classics.counting.morris import Morris
from beam_sketches.sketches.classics.distinct.flajolet_martin import FlajoletMartin
from beam_sketches.sketches.classics.distinct.kane_nelson_woodruff import KaneNelsonWoodruff
from beam_sketches.sketches.classics.distinct.loglog import LogLog, SuperLogLog
from beam_sketches.sketches.classics.distinct.minimum_hash import MinimumHash
from beam_sketches.sketches.classics.distinct.tidemark import Tidemark
from beam_sketches.sketches.classics.majority import Majority
from beam_sketches.sketches.errors import CorruptSketchError, IncompatibleSketchError
from beam_sketches.sketches.framework.sketch import Sketch, from_bytes
from beam_sketches.sketches.production.distinct.bottom_k import BottomK
from beam_sketches.sketches.production.distinct.compact_counter import CompactCounter
from beam_sketches.sketches.production.distinct.hyperloglog import HyperLogLog
from beam_sketches.sketches.production.distinct.linear_counter import LinearCounter
from beam_sketches.sketches.production.distinct.ultraloglog import UltraLogLog
from beam_sketches.sketches.production.frequency.count_min import CountMin
from beam_sketches.sketches.production.frequency.misra_gries import MisraGries
from beam_sketches.sketches.production.moments.count_sketch import CountSketch
from beam_sketches.sketches.production.moments.frequency_moment import FrequencyMoment
from beam_sketches.sketches.production.quantiles.histogram import AdaptiveHistogram
from beam_sketches.sketches.results import Distribution, Estimate, Hitter, Quantile, Ranking

if TYPE_CHECKING:
    from beam_sketches.transforms import (
        Build,
        BuildFn,
        DistinctCount,
        DistinctCountFn,
        GroupTablesBy,
        HeavyHitters,
        HeavyHittersFn,
        HllCount,
        Merge,
        MergeFn,
        Profile,
        Quantiles,
        QuantilesFn,
        SecondMoment,
        SecondMomentFn,
        ToRows,
        WriteResults,
    )
    from beam_sketches.windows.calendar_windows import CalendarWindows

__all__ = [
    "AMS",
    "AdaptiveHistogram",
    "BigQueryHll",
    "BottomK",
    "Build",
    "BuildFn",
    "CalendarWindows",
    "ColumnChange",
    "ColumnProfile",
    "CompactCounter",
    "Comparison",
    "CorruptSketchError",
    "CountMin",
    "CountSketch",
    "DataSketchesHll",
    "DataSketchesKll",
    "DistinctCount",
    "DistinctCountFn",
    "Distribution",
    "Estimate",
    "FlajoletMartin",
    "FrequencyMoment",
    "GroupTablesBy",
    "HeavyHitters",
    "HeavyHittersFn",
    "Hitter",
    "HllCount",
    "HyperLogLog",
    "IncompatibleSketchError",
    "KaneNelsonWoodruff",
    "LinearCounter",
    "LogLog",
    "Majority",
    "MeanOf",
    "MedianOf",
    "Merge",
    "MergeFn",
    "MinimumHash",
    "MisraGries",
    "Morris",
    "Profile",
    "Quantile",
    "Quantiles",
    "QuantilesFn",
    "Ranking",
    "SecondMoment",
    "SecondMomentFn",
    "Sketch",
    "SuperLogLog",
    "TableProfile",
    "ThetaSketch",
    "Tidemark",
    "ToRows",
    "UltraLogLog",
    "WriteResults",
    "from_bytes",
    "kernels_in_use",
    "random_seed",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "CalendarWindows":
            return importlib.import_module("beam_sketches.windows.calendar_windows").CalendarWindows
        if name in __all__:
            return getattr(importlib.import_module("beam_sketches.transforms"), name)
        raise AttributeError(f"module 'beam_sketches' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
