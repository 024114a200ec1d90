"""The hot loops of the quantile sketches, compiled or portable like all the kernels."""

from typing import TYPE_CHECKING

from beam_sketches.kernels.switch import NATIVE

if TYPE_CHECKING or not NATIVE:
    from beam_sketches.kernels.portable.histogram import HistogramState
else:
    from beam_sketches.kernels.native.quantiles import HistogramState

__all__ = ["HistogramState"]
