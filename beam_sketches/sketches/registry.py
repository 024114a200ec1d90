"""Which class reads which kind of stored sketch."""

import struct
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

from beam_sketches.sketches import wire

if TYPE_CHECKING:
    from beam_sketches.sketches.base import Sketch

_ClassT = TypeVar("_ClassT", bound="type[Sketch]")

KINDS: dict[int, "type[Sketch]"] = {}


def register(kind: int) -> Callable[[_ClassT], _ClassT]:
    """Give a sketch class its number in the stored form. A number is never reused."""

    def decorate(cls: _ClassT) -> _ClassT:
        if kind in KINDS:
            raise ValueError(f"kind {kind} already belongs to {KINDS[kind].__name__}")
        KINDS[kind] = cls
        cls._kind = kind
        return cls

    return decorate


@lru_cache(maxsize=256)
def prototype(header: bytes) -> "Sketch":
    """Return the empty sketch with this header. It is shared: ``_spawn`` it, never change it."""
    kind, parameters, seed = wire.unpack_header(header)
    if kind not in KINDS:
        raise wire.corrupt(f"its kind, {kind}, is unknown to this release")
    try:
        sketch = KINDS[kind]._from_parameters(parameters, seed)
    except (TypeError, ValueError, struct.error) as error:
        raise wire.corrupt(f"its parameters are not valid ({error})") from None
    if sketch._header != header:
        raise wire.corrupt("its parameters are not valid")
    return sketch


def from_bytes(data: bytes | bytearray | memoryview) -> Any:
    """Return the sketch whose ``to_bytes()`` gave ``data``, or raise CorruptSketchError."""
    if type(data) is not bytes:
        try:
            data = bytes(memoryview(data))
        except TypeError:
            raise TypeError(
                f"from_bytes needs the bytes from to_bytes(), not {type(data).__name__}"
            ) from None
    header, payload = wire.unseal(data)
    sketch = prototype(header)._spawn()
    sketch._load(payload)
    return sketch


# Pickles name this function, so they should name it by the path that never moves.
from_bytes.__module__ = "beam_sketches"
