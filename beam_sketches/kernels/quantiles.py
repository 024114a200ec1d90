"""The hot loops of the quantile sketches, compiled or portable like all the kernels."""

from typing import TYPE_CHECKING

from beam_sketches.kernels.switch import NATIVE

if TYPE_CHECKING or not NATIVE:
    from beam_sketches.kernels.portable.histogram import HistogramState
    from beam_sketches.kernels.portable.kll import KllState
    from beam_sketches.kernels.portable.numbers import plain_floats
else:
    from beam_sketches.kernels.native.quantiles import HistogramState, KllState, plain_floats

# The portable twin of these is a Python sketch for each group.
if TYPE_CHECKING or NATIVE:
    from beam_sketches.kernels.native.quantiles import HistogramStore, KllStore, answer_histograms

__all__ = [
    "NATIVE",
    "HistogramState",
    "HistogramStore",
    "KllState",
    "KllStore",
    "answer_histograms",
    "plain_floats",
]
