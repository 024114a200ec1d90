"""The compiled stores of many sketches. Their portable twin is a Python sketch for each group."""

from typing import TYPE_CHECKING

from beam_sketches.kernels.switch import NATIVE as AVAILABLE

if TYPE_CHECKING or AVAILABLE:
    from beam_sketches.kernels.native.compact import CompactStore
    from beam_sketches.kernels.native.core import CountSketchStore, TallyStore, UltraLogLogStore

__all__ = ["AVAILABLE", "CompactStore", "CountSketchStore", "TallyStore", "UltraLogLogStore"]
