"""Which class reads which kind of stored sketch."""

from collections.abc import Callable
from typing import TypeVar

from beam_sketches.sketches.framework.sketch import KINDS, Sketch

_ClassT = TypeVar("_ClassT", bound=type[Sketch])

__all__ = ["KINDS", "register"]


def register(kind: int) -> Callable[[_ClassT], _ClassT]:
    """Give a sketch class its number in the stored form. A number is never reused."""

    def decorate(cls: _ClassT) -> _ClassT:
        if kind in KINDS:
            raise ValueError(f"kind {kind} already belongs to {KINDS[kind].__name__}")
        KINDS[kind] = cls
        cls._kind = kind
        return cls

    return decorate
