"""The hot loops of the classic distinct counters, compiled or portable like all the kernels."""

from typing import TYPE_CHECKING

from beam_sketches.kernels.switch import NATIVE

if TYPE_CHECKING or not NATIVE:
    from beam_sketches.kernels.portable.classics import (
        lower_minima,
        most_trailing_zeros,
        set_bits,
        set_rank_bits,
    )
else:
    from beam_sketches.kernels.native.classics import (
        lower_minima,
        most_trailing_zeros,
        set_bits,
        set_rank_bits,
    )

__all__ = ["lower_minima", "most_trailing_zeros", "set_bits", "set_rank_bits"]
