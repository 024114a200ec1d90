"""The base class that counts single items, and the functions behind a CombineFn's ``add_input``."""

from collections.abc import Iterable
from typing import TypeVar

from beam_sketches.kernels.common import MAX_COUNT, as_pair, no_add

_IntakeT = TypeVar("_IntakeT", bound="Intake")


class Intake:
    """The base of every sketch. It holds the code that runs once for each item."""

    # How much more weight can be added with no risk of overflow. _make_room works it out anew.
    _headroom = MAX_COUNT
    _takes_weights = False

    def add(self, item: object, weight: int = 1) -> None:
        """Count one item.

        Args:
            item: the item. A missing value, such as None, is skipped.
            weight: a whole number, for a sketch that takes weights.
        """
        raise no_add(self)

    def _spawn(self: _IntakeT) -> _IntakeT:
        """Return a sketch like this empty one, sharing its attributes. Faster than ``__init__``."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def _checked_weight(self, weight: object) -> int:
        """Return ``weight`` as an int, or raise."""
        raise NotImplementedError

    def _make_room(self, weight: int) -> None:
        """Raise ``_headroom`` to ``weight`` or more, or raise OverflowError."""
        raise NotImplementedError

    def _reserve(self, weight: int) -> None:
        if weight > self._headroom:
            self._make_room(weight)
        self._headroom -= weight


def add_item(sketch: _IntakeT, item: object) -> _IntakeT:
    sketch.add(item)
    return sketch


def add_pair(sketch: _IntakeT, pair: object) -> _IntakeT:
    item, weight = as_pair(pair)
    if type(weight) is int and weight == 1:
        sketch.add(item)
    else:
        sketch.add(item, weight)
    return sketch


def add_items(sketch: _IntakeT, items: Iterable[object]) -> _IntakeT:
    add = sketch.add
    for item in items:
        add(item)
    return sketch
