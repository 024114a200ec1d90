"""The interface of every sketch, and all of it that can be written once."""

import struct
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from itertools import chain, islice
from typing import Any, ClassVar, TypeVar

import pyarrow as pa

from beam_sketches import kernels
from beam_sketches.hashing.column import Mask
from beam_sketches.hashing.seeds import checked_seed
from beam_sketches.kernels.common import Weights
from beam_sketches.kernels.compact import split_short
from beam_sketches.sketches.errors import IncompatibleSketchError
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.batch import Batch, Chunk
from beam_sketches.sketches.framework.containers import paired_chunks, to_objects
from beam_sketches.sketches.framework.groups import SketchGroups
from beam_sketches.sketches.framework.traits import Question, Traits, Weighting
from beam_sketches.sketches.framework.weights import as_weight, as_weights

SketchT = TypeVar("SketchT", bound="Sketch")

# The class of each kind number in the stored form. The ``register`` decorator fills it.
KINDS: dict[int, "type[Sketch]"] = {}


class Sketch(kernels.Intake):
    """A small summary of a stream of items that merges with others of its kind.

    This is the type of every sketch. Use one of its subclasses.

    Most programs need only ``add``, ``update``, ``merge``, ``copy``, ``to_bytes`` and
    ``from_bytes``. The other public members are for code that drives many sketches, as the
    transforms do.

    Attributes:
        traits: what the sketch takes, and which questions it answers.
        seed: the seed of its hash function.
    """

    traits = Traits(answers=Question(0))
    seed = 0

    _kind: ClassVar[int]
    # The constructor's arguments that fix the shape, each with its struct code.
    _PARAMETERS: ClassVar[dict[str, str]] = {}
    # The size parameter that a merge may reduce, such as "precision".
    _LOWERABLE: ClassVar[str | None] = None
    _SEEDED: ClassVar[bool] = True
    # A subclass sets this if its __init__ makes only immutable attributes. Its empty sketches then
    # share those attributes, which is far quicker than calling __init__ for each key.
    _SHARES_EMPTY_STATE: ClassVar[bool] = False

    _header: bytes

    def update(self, items: Iterable[object], weights: Iterable[object] | None = None) -> None:
        """Count many items. Missing values are skipped. If anything is refused, nothing is counted.

        Args:
            items: an iterable, a NumPy or Arrow array, or a pandas or Polars Series. A Counter
                gives each item with its count as the weight, so ``Counter(a=5)`` counts "a" five
                times. It gives only its keys if you pass ``weights`` or the sketch takes none, as
                does any other dict.
            weights: a whole number for each item, in any such container.
        """
        if weights is not None:
            self.require_weights()
        chunks = paired_chunks(items, weights, self.traits)
        first = list(islice(chunks, 2))
        before = self._payload() if len(first) > 1 else None
        try:
            for chunk, amounts in chain(first, chunks):
                self.add_batch(self.prepare(chunk, amounts))
        except BaseException:
            if before is not None:
                self._load(before)
            raise

    def merge(self: SketchT, other: SketchT) -> None:
        """Take in everything that another sketch has counted.

        Args:
            other: a sketch of the same kind and seed. It is left as it was.
        """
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
        # The sizes differ. The work is done on a copy, so that an error changes neither sketch.
        smaller, larger = sorted((self, other), key=lambda sketch: getattr(sketch, name))
        result = larger.copy()
        result._lower(getattr(smaller, name))
        result._merge(smaller)
        self._payload()  # This empties the buffer of hashes while the old size still applies.
        self._resize(getattr(smaller, name))
        self._load(result._payload())

    def copy(self: SketchT) -> SketchT:
        """Return an equal sketch that shares no state with this one."""
        return self.with_state(self._payload())

    def to_bytes(self, compress: bool = False) -> bytes:
        """Return the stored form, which ``from_bytes`` reads in this and every later release.

        Args:
            compress: make the bytes smaller, for storage. Equal sketches may then differ in them.
        """
        if compress:
            return self._compressed()
        return wire.seal(self._header, self._payload(), False)

    @classmethod
    def from_bytes(cls: type[SketchT], data: bytes | bytearray | memoryview) -> SketchT:
        """Return the stored sketch, which must be of this class.

        Args:
            data: what ``to_bytes()`` gave.

        Raises:
            CorruptSketchError: the bytes are damaged, or are no sketch.
            IncompatibleSketchError: they hold a sketch of another kind.
        """
        sketch = from_bytes(data)
        if not isinstance(sketch, cls):
            found = type(sketch).__name__
            raise IncompatibleSketchError(
                f"these bytes hold a sketch of the kind {found}, not {cls.__name__}; "
                f"read them with {found}.from_bytes(), or with from_bytes() for any kind"
            )
        return sketch

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sketch):
            return NotImplemented
        return self._header == other._header and self._payload() == other._payload()

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({arguments})"

    def __reduce__(self) -> tuple[Any, ...]:
        return from_bytes, (self.to_bytes(),)

    # For code that drives many sketches.

    def empty(self: SketchT) -> SketchT:
        """Return an empty sketch of the same kind, size and seed."""
        return _new_sketch(self._header)  # type: ignore[return-value]

    def require_weights(self) -> None:
        """Raise a TypeError that says why, if this sketch takes no weights."""
        if not self.traits.takes_weights:
            raise TypeError(
                f"{type(self).__name__} counts different items, so it takes no weights; "
                "leave them out"
            )

    def prepare(self, items: Chunk, weights: "Chunk | None" = None) -> Batch:
        """Check one column of items and do the work that needs no state, such as hashing.

        The result, or any of its rows, can go to any sketch of the same kind, size and seed.

        Args:
            items: a list, a numeric NumPy array or an Arrow array.
            weights: a whole number for each item.
        """
        prepared, present = self._prepare_items(items)
        return Batch(prepared, self._checked_weights(weights, present), present)

    def add_batch(self, batch: Batch) -> None:
        """Count prepared rows, or raise and change nothing.

        Args:
            batch: what ``prepare`` gave, or some of its rows.
        """
        self._add_prepared(batch.items, batch.weights)

    def grouped(self: SketchT) -> SketchGroups[SketchT]:
        """Return a holder of many empty sketches like this one, which takes rows by group."""
        return SketchGroups(self)

    def state(self) -> bytes:
        """Return the stored form's payload: all that was counted, with no header or checksum."""
        return self._payload()

    def with_state(self: SketchT, state: bytes) -> SketchT:
        """Return a sketch of the same kind, size and seed that has counted something else.

        Args:
            state: what ``state()`` of such a sketch gave.
        """
        sketch = self.empty()
        sketch._load(state)
        return sketch

    def compressed_states(self, states: pa.LargeBinaryArray) -> pa.LargeBinaryArray:
        """Return ``with_state(state).to_bytes(compress=True)`` for each of a column of states.

        Args:
            states: what ``state()`` gave, for sketches of the same kind, size and seed.
        """
        stored = [wire.seal(self._header, state, True) for state in states.to_pylist()]
        return pa.array(stored, pa.large_binary())

    def size_hint(self) -> int:
        """Return about how many bytes ``state()`` would give, without the work of making them."""
        return len(self._payload())

    # What a subclass supplies: add, _merge, _payload and _load. The rest have defaults.

    def _prepare_items(self, chunk: Chunk) -> tuple[Any, Mask | None]:
        """Check a chunk's items, and return them in the form that ``_add_prepared`` takes.

        Also returns which items are present, or None if all are. The form must be ``Prepared``.
        """
        return to_objects(chunk)

    def _add_prepared(self, prepared: Any, weights: Weights | None) -> None:
        """Count prepared items, or raise and change nothing. The default calls ``add`` for each."""
        before = self._payload()
        try:
            if weights is None:
                kernels.add_items(self, prepared)
            else:
                for item, weight in zip(prepared, weights.tolist(), strict=True):
                    self.add(item, weight)
        except BaseException:
            self._load(before)
            raise

    def _merge(self: SketchT, other: SketchT) -> None:
        """Take in another sketch with the same header, or raise and change nothing."""
        raise NotImplementedError

    def _payload(self) -> bytes:
        """Return the whole state."""
        raise NotImplementedError

    def _load(self, payload: bytes) -> None:
        """Replace the whole state, or raise CorruptSketchError. Trust nothing in ``payload``."""
        raise NotImplementedError

    def _compressed(self) -> bytes:
        """Return the smallest stored form. A kind with a coder supplies ``_from_coded`` too."""
        return wire.seal(self._header, self._payload(), True)

    def _from_coded(self: SketchT, coded: bytes) -> SketchT:
        """Return the sketch of this shape that the kind's own coder wrote, or raise."""
        raise wire.corrupt(f"its codec is not one that {type(self).__name__} has")

    def _lower(self, size: int) -> None:
        """Become what a sketch of this smaller size would have become."""
        self._resize(size)

    # The shape of a sketch: its kind, its parameters and its seed.

    def _configure(self, seed: int = 0) -> None:
        self.seed = checked_seed(seed)
        self._takes_weights = self.traits.takes_weights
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

    def _checked_weight(self, weight: object) -> int:
        whole = as_weight(weight)
        if whole != 1:
            self.require_weights()
        if whole < 0 and self.traits.weights is not Weighting.SIGNED:
            raise ValueError(
                f"{type(self).__name__} cannot take the negative weight {whole}; "
                "for deletions use CountMin or CountSketch"
            )
        return whole

    def _checked_weights(self, weights: "Chunk | None", present: Mask | None) -> Weights | None:
        if weights is None:
            return None
        checked = as_weights(weights, present)
        if len(checked) and self.traits.weights is not Weighting.SIGNED:
            self._checked_weight(int(checked.min()))
        return checked


@lru_cache(maxsize=256)
def prototype(header: bytes) -> Sketch:
    """Return the empty sketch with this header. It is shared, so it must never be changed."""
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


def _new_sketch(header: bytes) -> Sketch:
    model = prototype(header)
    if model._SHARES_EMPTY_STATE:
        return model._spawn()
    return model._from_parameters(model._pack_parameters(), model.seed)


def from_bytes(data: bytes | bytearray | memoryview) -> Sketch:
    """Return a stored sketch of any kind. ``UltraLogLog.from_bytes`` and its like are typed.

    Args:
        data: what the sketch's ``to_bytes()`` gave.

    Raises:
        CorruptSketchError: the bytes are damaged, or are no sketch.
    """
    if type(data) is not bytes:
        try:
            data = bytes(memoryview(data))
        except TypeError:
            raise TypeError(
                f"from_bytes needs the bytes from to_bytes(), not {type(data).__name__}"
            ) from None
    if short := split_short(data):
        return _short_reader(short[0])(short[1])
    return _loaded(*wire.unseal(data))


def _loaded(header: bytes, payload: bytes) -> Sketch:
    sketch = _new_sketch(header)
    sketch._load(payload)
    return sketch


@lru_cache(maxsize=256)
def _short_reader(front: bytes) -> Callable[[bytes], Sketch]:
    """Return the function that reads what follows this front of a short envelope."""
    header, codec = wire.read_short_front(front)
    if codec == wire.OWN_CODER:
        return prototype(header)._from_coded
    if codec == wire.DEFLATED:
        return lambda body: _loaded(header, wire.inflate(body))
    return partial(_loaded, header)


# Pickles name this function, so they should name it by the path that never moves.
from_bytes.__module__ = "beam_sketches"
