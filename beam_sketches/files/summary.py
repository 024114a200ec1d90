"""What a run asked, and what it found."""

import dataclasses
import datetime
import decimal
import numbers
from typing import Any, NamedTuple

from beam_sketches import display
from beam_sketches.files.values.times import MICROSECOND
from beam_sketches.hashing.canonical import UTC_EPOCH

QUESTIONS = ("distinct", "top", "f2")


class Column(NamedTuple):
    name: str
    type: str | None
    """None if it held nothing but nulls."""

    def restore(self, value: Any) -> Any:
        """Undoes the canonical form, in which True is 1 and Decimal("1.5") is 1.5."""
        if self.type == "bool" and value in (0, 1):
            return bool(value)
        if self.type == "decimal" and isinstance(value, int | float):
            return decimal.Decimal(value)
        return value


class Window(NamedTuple):
    """In microseconds since 1970. It holds its start and not its end."""

    start: int
    end: int

    def as_datetimes(self) -> list[datetime.datetime]:
        return [UTC_EPOCH + edge * MICROSECOND for edge in self]

    def edges(self) -> list[str]:
        return [display.as_text(edge) for edge in self.as_datetimes()]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Subject:
    """What was sketched. A saved file keeps it, so that `merge` can tell what belongs together."""

    question: str
    sketch_format: str
    items: tuple[Column, ...]
    keys: tuple[Column, ...]
    weight: str | None = None
    weight_scale: int = 1
    window_microseconds: int | None = None
    every_microseconds: int | None = None
    """How far apart the windows start: their size, unless they slide."""


class Group(NamedTuple):
    """One key in one window."""

    key: tuple[Any, ...]
    window: Window | None
    answer: Any = None
    """An Estimate or a Ranking."""
    sketch: bytes | None = None
    """As it is saved."""

    def order(self) -> tuple[Any, ...]:
        return *map(_order_of_value, self.key), self.window or ()


def _order_of_value(value: Any) -> tuple[int, Any]:
    """Text of digits goes by its number, so that CSV's months run 1, 2, 10. Nulls go last."""
    if value is None or value != value:
        return 2, value is None
    if isinstance(value, str) and value.isascii() and value.isdigit():
        return 0, (len(value.lstrip("0")), value.lstrip("0"), value)
    return 1, (type(value).__name__ * (not isinstance(value, numbers.Number)), value)
