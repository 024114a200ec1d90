"""The loop that reads an iterator, compiled or portable like all the kernels."""

from typing import TYPE_CHECKING

from beam_sketches.kernels.switch import NATIVE

if TYPE_CHECKING or not NATIVE:
    from beam_sketches.kernels.portable.iterators import next_items
else:
    from beam_sketches.kernels.native.iterators import next_items

__all__ = ["next_items"]
