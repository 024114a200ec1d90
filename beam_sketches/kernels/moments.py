"""The loops that touch every counter for every item, compiled or portable like all the kernels."""

from typing import TYPE_CHECKING

from beam_sketches.kernels.switch import NATIVE

if TYPE_CHECKING or not NATIVE:
    from beam_sketches.kernels.portable.moments import stable_add, tug_of_war_add
else:
    from beam_sketches.kernels.native.moments import stable_add, tug_of_war_add

__all__ = ["stable_add", "tug_of_war_add"]
