"""What every sketch can do, written once."""

import struct
from itertools import chain, islice
from typing import Any, ClassVar, TypeVar

from beam_sketches import kernels
from beam_sketches.hashing.column import Mask
from beam_sketches.hashing.seeds import checked_seed
from beam_sketches.kernels.common import Weights
from beam_sketches.sketches import wire
from beam_sketches.sketches.batches import paired_chunks
from beam_sketches.sketches.errors import IncompatibleSketchError
from beam_sketches.sketches.registry import from_bytes, prototype
from beam_sketches.sketches.weights import as_weight, as_weights

SketchT = TypeVar("SketchT", bound="Sketch")


class Sketch(kernels.Intake):
    """A small summary of a stream of items that merges with others of its kind.

    This is the type of every sketch. Use one of its subclasses.
    """

    # A subclass's __init__ sets only immutable attributes, then calls _configure. Its empty state
    # is its class attributes. That lets _spawn make an accumulator that shares them all.

    _kind: ClassVar[int]
    # The constructor's arguments that fix the shape, each with its struct code.
    _PARAMETERS: ClassVar[dict[str, str]] = {}
    # The one of them, if any, that _lower can reduce exactly.
    _LOWERABLE: ClassVar[str | None] = None
    _SEEDED: ClassVar[bool] = True
    # None if it takes no weights, else whether it takes negative ones.
    _SIGNED: ClassVar[bool | None] = None

    seed = 0
    _header: bytes

    def update(self, items: Any, weights: Any = None) -> None:
        """Count every item of an iterable, a NumPy or Arrow array, or a pandas Series.

        Missing values are skipped. If anything is refused, nothing is counted.
        """
        if weights is not None and self._SIGNED is None:
            raise self._no_weights()
        chunks = paired_chunks(items, weights)
        first = list(islice(chunks, 2))
        before = self._payload() if len(first) > 1 else None
        try:
            for chunk, amounts in chain(first, chunks):
                digest, present = self._digest(chunk)
                self._fold(digest, self._checked_weights(amounts, present))
        except BaseException:
            if before is not None:
                self._load(before)
            raise

    def merge(self: SketchT, other: SketchT) -> None:
        """Take in everything that ``other`` has counted, leaving ``other`` as it was."""
        if not isinstance(other, Sketch):
            raise TypeError(
                f"cannot merge a {type(other).__name__} into a sketch; "
                "read stored bytes with from_bytes() first"
            )
        if other._header == self._header:
            self._merge(self.copy() if other is self else other)
            return
        name = self._LOWERABLE or ""
        self._check_compatible(other, "merge", except_for=name)
        # On a copy, so that a refusal changes neither.
        smaller, larger = sorted((self, other), key=lambda sketch: getattr(sketch, name))
        result = larger.copy()
        result._lower(getattr(smaller, name))
        result._merge(smaller)
        self._payload()  # settles anything pending while the old size still holds
        self._resize(getattr(smaller, name))
        self._load(result._payload())

    def copy(self: SketchT) -> SketchT:
        """Return an equal sketch that shares no state with this one."""
        twin = self._blank()
        twin._load(self._payload())
        return twin

    def to_bytes(self, compress: bool = False) -> bytes:
        """Return the stored form, which ``from_bytes`` reads in this and every later release."""
        return wire.seal(self._header, self._payload(), compress)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sketch):
            return NotImplemented
        return self._header == other._header and self._payload() == other._payload()

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({arguments})"

    def __reduce__(self) -> tuple[Any, ...]:
        return from_bytes, (self.to_bytes(),)

    # What a sketch supplies.

    def _digest(self, chunk: Any) -> tuple[Any, Mask | None]:
        """Check a chunk of items and reduce it to what ``_fold`` takes, changing nothing.

        Also returns which items are present, or None if all are. A digest has a length, slices
        and ``take``, so that the table path can deal its rows out to many sketches.
        """
        raise NotImplementedError

    def _fold(self, digest: Any, weights: Weights | None) -> None:
        """Count a digest, or raise and change nothing."""
        raise NotImplementedError

    def _merge(self: SketchT, other: SketchT) -> None:
        """Take in another sketch with the same header, or raise and change nothing."""
        raise NotImplementedError

    def _payload(self) -> bytes:
        """Return the whole state."""
        raise NotImplementedError

    def _load(self, payload: bytes) -> None:
        """Replace the whole state, or raise CorruptSketchError. Trust nothing in ``payload``."""
        raise NotImplementedError

    def _lower(self, size: int) -> None:
        """Become what a sketch of this smaller size would have become."""
        self._resize(size)

    def _size_hint(self) -> int:
        """Return about how many bytes ``to_bytes`` would give. Beam asks often, for its metrics."""
        return len(self._payload())

    # Shape.

    def _configure(self, seed: int = 0) -> None:
        self.seed = checked_seed(seed)
        self._takes_weights = self._SIGNED is not None
        self._header = wire.pack_header(self._kind, self._pack_parameters(), self.seed)

    def _arguments(self) -> dict[str, Any]:
        names = [*self._PARAMETERS, "seed"] if self._SEEDED else self._PARAMETERS
        return {name: getattr(self, name) for name in names}

    def _pack_parameters(self) -> bytes:
        values = (getattr(self, name) for name in self._PARAMETERS)
        return struct.pack("<" + "".join(self._PARAMETERS.values()), *values)

    @classmethod
    def _from_parameters(cls: type[SketchT], packed: bytes, seed: int) -> SketchT:
        values = struct.unpack("<" + "".join(cls._PARAMETERS.values()), packed)
        arguments = dict(zip(cls._PARAMETERS, values, strict=True))
        return cls(**arguments, **({"seed": seed} if cls._SEEDED else {}))

    def _resize(self, size: int) -> None:
        type(self).__init__(self, **self._arguments() | {self._LOWERABLE or "": size})

    def _blank(self: SketchT) -> SketchT:
        """Return an empty sketch of the same shape."""
        return prototype(self._header)._spawn()  # type: ignore[return-value]

    def _check_compatible(self, other: Any, verb: str, except_for: str = "") -> None:
        mine, theirs = type(self).__name__, type(other).__name__
        if not isinstance(other, Sketch):
            raise TypeError(f"cannot {verb} {mine} with {theirs}, which is not a sketch")
        if other._kind != self._kind:
            raise IncompatibleSketchError(
                f"cannot {verb} sketches of different kinds ({mine} and {theirs}); "
                "build both with the same class"
            )
        others = other._arguments()
        for name, value in self._arguments().items():
            if name != except_for and others[name] != value:
                raise IncompatibleSketchError(
                    f"cannot {verb} {mine} sketches with different {name.removesuffix('s')}s "
                    f"({value} and {others[name]}); build both with the same {name}="
                )

    # Weights.

    def _checked_weight(self, weight: Any) -> int:
        whole = as_weight(weight)
        if self._SIGNED is None and whole != 1:
            raise self._no_weights()
        if whole < 0 and not self._SIGNED:
            raise ValueError(
                f"{type(self).__name__} cannot take the negative weight {whole}; "
                "for deletions use CountMin or CountSketch"
            )
        return whole

    def _checked_weights(self, weights: Any, present: Mask | None) -> Weights | None:
        if weights is None:
            return None
        checked = as_weights(weights, present)
        if len(checked) and not self._SIGNED:
            self._checked_weight(int(checked.min()))
        return checked

    def _no_weights(self) -> TypeError:
        return TypeError(
            f"{type(self).__name__} counts different items, so it takes no weights; leave them out"
        )
