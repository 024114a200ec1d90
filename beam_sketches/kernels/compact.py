"""The hot loops of CompactCounter, compiled or portable like all the kernels."""

from typing import TYPE_CHECKING

from beam_sketches.kernels.switch import NATIVE

if TYPE_CHECKING or not NATIVE:
    from beam_sketches.kernels.portable.compact import Bitmaps, fit, fit_each
    from beam_sketches.kernels.portable.compact_coder import Sealer, decode, split_short
else:
    from beam_sketches.kernels.native.compact import (
        Bitmaps,
        Sealer,
        decode,
        fit,
        fit_each,
        split_short,
    )

__all__ = ["Bitmaps", "Sealer", "decode", "fit", "fit_each", "split_short"]
