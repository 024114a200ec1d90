"""The hashes of BigQuery and DataSketches."""

from collections.abc import Sequence

import mmh3
import numpy as np

from beam_sketches.hashing import foreign
from beam_sketches.hashing.column import Column, Mask
from beam_sketches.kernels.common import MAX_COUNT, Hashes, Registers, Words
from beam_sketches.kernels.portable.fingerprint import fingerprint, fingerprint_words
from beam_sketches.kernels.portable.items import Hasher

_MURMUR_SEED = 9001


class ForeignHasher(Hasher):
    """Hashes items by the ``rules`` of another system."""

    rules = foreign.DATASKETCHES

    def hash_item(self, item: object) -> int | None:
        plain = foreign.plain_item(item, self.rules)
        if isinstance(plain, int):
            self._admit(foreign.INT64)
            return self._hash(plain.to_bytes(8, "little", signed=True))
        if plain is None:
            return None
        self._admit(foreign.STRING_OR_BYTES)
        return self._hash(plain)

    def hash_items(self, items: Sequence[object]) -> tuple[Hashes, Mask | None]:
        """Return the hashes of the items that count, and which those are (None for all)."""
        hashes = [self.hash_item(item) for item in items]
        kept = np.array([hashed for hashed in hashes if hashed is not None], np.uint64)
        if len(kept) == len(hashes):
            return kept, None
        return kept, np.array([hashed is not None for hashed in hashes])

    def hash_column(self, column: Column) -> Hashes:
        """Hash what ``plain_column`` gave. This changes nothing in the hasher."""
        return np.fromiter(map(self._hash, column.slices()), np.uint64, len(column))

    def _admit(self, value_type: int) -> None:
        """Note that an item of this type is being hashed, or refuse it."""

    def _hash(self, data: bytes) -> int:
        raise NotImplementedError


class Fingerprinter(ForeignHasher):
    """BigQuery's hash for one sketch. It accepts ``room`` more items, all of one ``value_type``."""

    rules = foreign.BIGQUERY
    value_type = foreign.UNTYPED
    room = MAX_COUNT

    def hash_column(self, column: Column) -> Hashes:
        if column.offsets is None:
            return fingerprint_words(column.data)
        return super().hash_column(column)

    def _admit(self, value_type: int) -> None:
        if self.value_type not in (value_type, foreign.UNTYPED):
            raise foreign.mixed_types(self.value_type, value_type)
        if not self.room:
            raise foreign.too_many_items()
        self.value_type = value_type
        self.room -= 1

    def _hash(self, data: bytes) -> int:
        return fingerprint(data)


class ThetaHasher(ForeignHasher):
    """The top 63 bits of MurmurHash3's first word."""

    def _hash(self, data: bytes) -> int:
        return mmh3.mmh3_x64_128_utupledigest(data, _MURMUR_SEED)[0] >> 1


class CouponHasher(ForeignHasher):
    """``| address: 26 bits | 32 zeros | rank: 6 bits |``

    The address is the low end of MurmurHash3's first word, and the rank is that of its second.
    """

    def _hash(self, data: bytes) -> int:
        first, second = mmh3.mmh3_x64_128_utupledigest(data, _MURMUR_SEED)
        return (first & 0x3FF_FFFF) << 38 | min(65 - second.bit_length(), 63)


def raise_slots(registers: Registers, coupons: Hashes) -> None:
    """Keep the largest rank in the register that the low bits of a coupon's address pick."""
    slots = (coupons >> np.uint64(38)).astype(np.intp) & (len(registers) - 1)
    np.maximum.at(registers, slots, coupons.astype(np.uint8))


def values_below(hashes: Words, theta: int) -> bytes:
    """Return the hashes that are above 0 and below ``theta``, which is 1 or more."""
    words = np.frombuffer(hashes, np.uint64)
    return words[(words > 0) & (words < np.uint64(theta))].tobytes()
