"""The two forms of a BigQuery sketch's state: sparse entries, then registers."""

from dataclasses import dataclass

import numpy as np

from beam_sketches import kernels
from beam_sketches.interop.bigquery_format import count_entries
from beam_sketches.kernels.common import Registers, Words
from beam_sketches.kernels.foreign import add_entries, entry_hashes, unpack_entries

_FEW_BYTES = 256


@dataclass(slots=True)
class State:
    """The entries or the registers of a set of hashes. They do not depend on the order."""

    precision: int
    sparse_precision: int
    entries: bytes = b""
    registers: Registers | None = None
    # Hashes that wait to join the entries. Repacking after every few hashes would be quadratic.
    backlog: bytearray | None = None

    def add(self, hashes: Words) -> None:
        if not len(hashes):
            return
        if self.registers is None and not self.sparse_precision:
            self._turn_dense()
        if self.registers is not None:
            kernels.raise_registers(self.registers, np.frombuffer(hashes, np.uint64))
        elif self.backlog is None and len(self.entries) <= _FEW_BYTES:
            self._add_entries(hashes)
        else:
            self.backlog = self.backlog or bytearray()
            self.backlog += bytes(hashes)
            if len(self.backlog) >= 2 * len(self.entries):
                self.settle()

    def settle(self) -> None:
        """Move the backlog into the entries. Call this before reading them."""
        if self.backlog is not None:
            backlog, self.backlog = bytes(self.backlog), None
            self._add_entries(backlog)

    def merge(self, other: "State") -> None:
        """Merge a state that has no backlog, and whose precisions are at least this one's."""
        if other.registers is None:
            self.add(other._hashes())
        elif other.precision == self.precision:
            registers = self._turn_dense() if self.registers is None else self.registers
            np.maximum(registers, other.registers, out=registers)
        else:
            if self.registers is None:
                self._turn_dense()
            self.add(other._hashes())

    def as_exported(self) -> "State":
        """Return this state, or its dense form where ZetaSketch would write that."""
        if len(self.entries) < self._sparse_limit():
            return self
        dense = State(self.precision, self.sparse_precision, self.entries)
        dense._turn_dense()
        return dense

    def is_valid(self, items: int) -> bool:
        """Whether that many items can lead to these entries or registers."""
        if self.registers is not None:
            return (
                len(self.registers) == 1 << self.precision
                and int(self.registers.max()) <= 65 - self.precision
                and int(np.count_nonzero(self.registers)) <= items
            )
        return not self.entries or (
            self.sparse_precision > 0
            and len(self.entries) <= 1 << self.precision
            and count_entries(self.entries) <= items
            and add_entries(b"", self._hashes(), self.precision, self.sparse_precision)
            == self.entries
        )

    def check_switch(self) -> None:
        """Switch to registers once no further item could shrink the entries below their limit.

        ZetaSketch switches as soon as the entries reach the limit. But a higher rank can shorten
        the gap after its entry, so near the limit ZetaSketch's form depends on the order of items.
        """
        limit = self._sparse_limit()
        if len(self.entries) >= limit and self._least_size() >= limit:
            self._turn_dense()

    def _sparse_limit(self) -> int:
        """Return the size of the entries, in bytes, at which ZetaSketch switches to registers."""
        return 3 << (self.precision - 2)

    def _least_size(self) -> int:
        """Return the size of the entries with each gap as short as any ranks could make it."""
        entries = unpack_entries(self.entries).astype(np.int64)
        flagged = entries >= 1 << max(self.sparse_precision, self.precision + 6)
        gaps = np.diff(np.where(flagged, entries & ~63, entries), prepend=0) - flagged
        return len(gaps) + sum(int(np.count_nonzero(gaps >= 1 << bits)) for bits in (7, 14, 21, 28))

    def _add_entries(self, hashes: Words) -> None:
        self.entries = add_entries(self.entries, hashes, self.precision, self.sparse_precision)
        self.check_switch()

    def _turn_dense(self) -> Registers:
        registers = np.zeros(1 << self.precision, np.uint8)
        hashes = self._hashes() + (self.backlog or b"")
        kernels.raise_registers(registers, np.frombuffer(hashes, np.uint64))
        self.registers, self.entries, self.backlog = registers, b"", None
        return registers

    def _hashes(self) -> bytes:
        """Return hashes that would rebuild this state, at its own precision or any lower one."""
        if self.registers is None:
            return self.entries and entry_hashes(
                self.entries, self.precision, self.sparse_precision
            )
        (filled,) = self.registers.nonzero()
        rest_bits = np.uint64(64 - self.precision)
        first_ones = (np.uint64(1) << rest_bits) >> self.registers[filled].astype(np.uint64)
        return bytes(filled.astype(np.uint64) << rest_bits | first_ones)
