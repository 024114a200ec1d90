"""The sketch of BigQuery's HLL_COUNT functions."""

import struct
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from beam_sketches import kernels
from beam_sketches.hashing import foreign
from beam_sketches.hashing.column import Mask
from beam_sketches.hashing.foreign import INT64, STRING_OR_BYTES, TYPE_NAMES, UNTYPED
from beam_sketches.interop import bigquery_format
from beam_sketches.interop.bigquery_format import KIND, MAX_SPARSE_PRECISION, PRECISIONS, Message
from beam_sketches.interop.bigquery_state import State
from beam_sketches.interop.common import chosen_precision, estimate_cells, foreign_bytes, unreadable
from beam_sketches.kernels.common import MAX_COUNT, Hashes, Rows, Weights, Words
from beam_sketches.kernels.foreign import Fingerprinter
from beam_sketches.sketches.errors import IncompatibleSketchError
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    checked_confidence,
    checked_integer,
)
from beam_sketches.sketches.framework.batch import Chunk
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.framework.traits import Question, Traits
from beam_sketches.sketches.production.distinct.hyperloglog import estimate_registers
from beam_sketches.sketches.results import Estimate, exactly

DEFAULT_PRECISION = 15

_FRONT = struct.Struct("<BBQ")  # the form, the value type and the number of items
_SPARSE, _DENSE, _NULL = range(3)


@dataclass(slots=True)
class TypedHashes:
    """Prepared items: their hashes, and the type of the items that they came from."""

    hashes: Hashes
    value_type: int

    def __len__(self) -> int:
        return len(self.hashes)

    def __getitem__(self, rows: slice) -> "TypedHashes":
        return TypedHashes(self.hashes[rows], self.value_type)

    def take(self, rows: Rows) -> "TypedHashes":
        """Return the items at these positions, as NumPy's ``take`` does."""
        return TypedHashes(self.hashes.take(rows), self.value_type)


@register(40)
class BigQueryHll(kernels.HashBuffer, Sketch):
    """The number of different items, in the sketch that BigQuery's ``HLL_COUNT.INIT`` makes.

    Its items are all integers (INT64), or all strings and bytes (STRING, BYTES). It grows to
    2^precision bytes, with a relative standard error of at most 1.039 / sqrt(2^precision). Until
    then it keeps ``sparse_precision`` bits of each hash: 5 more by default, as in BigQuery.

    >>> visitors = BigQueryHll(precision=10)
    >>> visitors.update([1, 2, 3, 4, 5])
    >>> visitors.export().hex()
    '08701005180220088207121005180a200f320adf1f9264d31cec14dc03'
    >>> BigQueryHll.load(visitors.export()).estimate().value
    5.0

    Heule, Nunkesser and Hall, "HyperLogLog in practice", 2013.

    Args:
        error: the relative error to size for, such as 0.02.
        confidence: how often the answer is within ``error``. It only sets the size.
        precision: BigQuery's precision, from 10 to 24, in place of ``error``. The default is 15.
        sparse_precision: from ``precision`` to 25, or 0 for a sketch that is never sparse.
    """

    traits = Traits(Question.DISTINCT_COUNT)
    _SHARES_EMPTY_STATE = True

    _PARAMETERS: ClassVar[dict[str, str]] = {"precision": "B", "sparse_precision": "B"}
    _SEEDED = False

    _hasher: Fingerprinter
    _state: State | None = None
    _value_type = UNTYPED
    _items = 0
    # Whether this was loaded from NULL. NULL has no precision, so it must not lower another's.
    _null = False

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        precision: int | None = None,
        sparse_precision: int | None = None,
    ) -> None:
        precision = chosen_precision(error, confidence, precision, DEFAULT_PRECISION, PRECISIONS)
        if sparse_precision is None:
            sparse_precision = min(precision + 5, MAX_SPARSE_PRECISION)
        lowest = precision if sparse_precision else 0
        self.precision = precision
        self.sparse_precision = checked_integer(
            "sparse_precision", sparse_precision, lowest, MAX_SPARSE_PRECISION
        )
        self._configure()
        self._hasher = Fingerprinter()

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the number of different items. While the sketch is sparse, it is BigQuery's.

        Args:
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        confidence = checked_confidence(confidence)
        state = self._settled().as_exported()
        if state.registers is not None:
            return Estimate(*estimate_registers(state.registers, confidence), confidence)
        filled = bigquery_format.count_entries(state.entries)
        estimate = estimate_cells(filled, 1 << self.sparse_precision, confidence)
        return exactly(filled, confidence) if estimate.value == filled == self._items else estimate

    def export(self) -> bytes | None:
        """Return the bytes that BigQuery reads, or None for its NULL if nothing was counted."""
        state = self._settled().as_exported()
        if not self._items and self._value_type == UNTYPED:
            return None
        registers = b"" if state.registers is None else state.registers.tobytes()
        shape = self.precision, self.sparse_precision
        message = Message(*shape, self._value_type, self._items, registers, state.entries)
        return bigquery_format.write(message)

    @classmethod
    def load(cls, data: bytes | bytearray | memoryview | None) -> "BigQueryHll":
        """Read a sketch from BigQuery or ZetaSketch, or raise CorruptSketchError.

        Args:
            data: the bytes that they or ``export()`` wrote. None and ``b""`` give an empty sketch,
                which gets its precision from the first sketch that is merged into it.
        """
        whole = b"" if data is None else foreign_bytes(data, KIND, bigquery_format.MAX_BYTES)
        if not whole:
            sketch = cls()
            sketch._null = True
            return sketch
        message = bigquery_format.read(whole)
        sketch = _empty(message.precision, message.sparse_precision)._spawn()
        if fault := sketch._restore(message):
            raise unreadable(KIND, fault)
        return sketch

    def merge(self, other: "BigQueryHll") -> None:
        """Take in everything that ``other`` has counted, at the lower of the two precisions.

        Args:
            other: a sketch of the same type of item. It is left as it was.
        """
        if not isinstance(other, BigQueryHll):
            return super().merge(other)  # this raises the error that names the difference
        self._flush()
        theirs = (other.copy() if other is self else other)._settled()
        if other._null:
            return None
        types = {self._value_type, other._value_type} - {UNTYPED}
        if len(types) > 1:
            raise IncompatibleSketchError(
                "cannot merge BigQueryHll sketches of different item types "
                f"({TYPE_NAMES[self._value_type]} and {TYPE_NAMES[other._value_type]}); "
                "build both from items of the same type"
            )
        if self._items + other._items > MAX_COUNT:
            raise foreign.too_many_items()
        if other._header != self._header:
            self._reshape(other)
        self._open().merge(theirs)
        self._count(max(types, default=UNTYPED), self._items + other._items)
        return None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, BigQueryHll):
            return super().__eq__(other)
        return self._header == other._header and self.export() == other.export()

    def _spawn(self) -> "BigQueryHll":
        twin = super()._spawn()
        # Neither can be shared: the hasher remembers the type of the items that it has seen.
        twin._hasher, twin._state = Fingerprinter(), None
        return twin

    def _prepare_items(self, chunk: Chunk) -> tuple[TypedHashes, Mask | None]:
        hasher = Fingerprinter()
        if isinstance(chunk, list):
            hashes, present = hasher.hash_items(chunk)
            return TypedHashes(hashes, hasher.value_type), present
        column, present = foreign.plain_column(chunk, hasher.rules)
        value_type = INT64 if column.offsets is None else STRING_OR_BYTES
        return TypedHashes(hasher.hash_column(column), value_type), present

    def _add_prepared(self, prepared: TypedHashes, weights: Weights | None) -> None:
        self._flush()
        if not len(prepared.hashes):
            return
        if self._value_type not in (prepared.value_type, UNTYPED):
            raise foreign.mixed_types(self._value_type, prepared.value_type)
        if (items := self._items + len(prepared.hashes)) > MAX_COUNT:
            raise foreign.too_many_items()
        self._open().add(prepared.hashes)
        self._count(prepared.value_type, items)

    def _add_hashes(self, hashes: Words, weights: Words | None) -> None:
        self._open().add(hashes)
        self._count(self._hasher.value_type, self._items + len(hashes) // 8)

    def _checked_weight(self, weight: object) -> int:
        try:
            return super()._checked_weight(weight)
        except BaseException:
            self._flush()
            self._count(self._value_type, self._items)  # the hasher forgets the refused item
            raise

    def _count(self, value_type: int, items: int) -> None:
        self._value_type = self._hasher.value_type = value_type
        self._items, self._hasher.room, self._null = items, MAX_COUNT - items, False

    def _open(self) -> State:
        """Return the state, to change it."""
        if self._state is None:
            self._state = State(self.precision, self.sparse_precision)
        return self._state

    def _settled(self) -> State:
        """Return the state, to read it. An empty sketch gains none, since it may be shared."""
        self._flush()
        state = self._state or State(self.precision, self.sparse_precision)
        state.settle()
        return state

    def _reshape(self, other: "BigQueryHll") -> None:
        shapes = [other] if self._null else [self, other]
        precision = min(shape.precision for shape in shapes)
        sparse_precision = min(shape.sparse_precision for shape in shapes)
        if (precision, sparse_precision) != (self.precision, self.sparse_precision):
            lowered = State(precision, sparse_precision)
            lowered.merge(self._settled())
            self.precision, self.sparse_precision = precision, sparse_precision
            self._state, self._header = lowered, _empty(precision, sparse_precision)._header

    def _payload(self) -> bytes:
        state = self._settled()
        if state.registers is not None:
            return _FRONT.pack(_DENSE, self._value_type, self._items) + state.registers.data
        form = _NULL if self._null else _SPARSE
        return _FRONT.pack(form, self._value_type, self._items) + state.entries

    def _load(self, payload: bytes) -> None:
        self._flush()
        if len(payload) < _FRONT.size:
            raise wire.corrupt("its payload is too short")
        (form, value_type, items), rest = _FRONT.unpack_from(payload), payload[_FRONT.size :]
        null = payload == _FRONT.pack(_NULL, UNTYPED, 0)
        if not (form == _SPARSE or (form == _DENSE and rest) or null):
            raise wire.corrupt("its payload has no known form")
        arrays = (rest, b"") if form == _DENSE else (b"", rest)
        message = Message(self.precision, self.sparse_precision, value_type, items, *arrays)
        if fault := self._restore(message):
            raise wire.corrupt(fault)
        self._null = null

    def _restore(self, message: Message) -> str | None:
        """Adopt the state in ``message``, or return what is wrong with it."""
        if message.value_type != UNTYPED and message.value_type not in TYPE_NAMES:
            return f"the type of the items, {message.value_type}, is not INT64, STRING or BYTES"
        state = State(self.precision, self.sparse_precision, message.entries)
        if message.registers:
            state.registers = np.frombuffer(bytearray(message.registers), np.uint8)
        if message.items > MAX_COUNT or not state.is_valid(message.items):
            return "no input leads to this state"
        state.check_switch()
        self._state = state
        self._count(message.value_type, message.items)
        return None


@cache
def _empty(precision: int, sparse_precision: int) -> BigQueryHll:
    return BigQueryHll(precision=precision, sparse_precision=sparse_precision)
