"""The entropy coder of CompactCounter's payload, in integers alone. See docs/formats/compact.md.

One number, the *level*, says how full the planes should be. Each plane is then written as the gaps
between its rare bits: the ones of a plane under half full, and the zeros of a fuller one. Gaps are
geometric, and are coded at nearly their entropy by range asymmetric numeral systems (rANS). The few
planes in which both bits are frequent have too many gaps for speed, and get a Huffman code instead.

Duda, "Asymmetric numeral systems", 2013.
"""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from beam_sketches.kernels.compact_model import (
    BYTE_CODES,
    LONGEST_CODE,
    SHORT_MARK,
    SLOT_BITS,
    SLOT_STARTS,
    SLOTS,
    ZERO_RARITIES,
    check_precision,
    sparse_limit,
)
from beam_sketches.kernels.portable.checksum import with_checksum
from beam_sketches.kernels.portable.compact import Bitmaps, checked_counts, plane_bitmaps

# The stored level is -level for a list of cells, and level + _DENSE_OFFSET for planes of bits.
_FIRST_DENSE = 256
_DENSE_OFFSET = 288
_HALF_FULL = 712_706_888  # ln 2 * 2^(-1/16) * 2^30, the least load that rounds to level 0.
_STEP = 71_468  # 2^(1/8) * 2^16, the ratio of the loads of neighbouring levels.


class _Law(NamedTuple):
    """How one plane is coded."""

    zeros_are_rare: bool
    rarity: int
    raw_bits: int  # This many low bits of a gap are nearly uniform, and are written as they are.
    starts: tuple[int, ...]

    def is_by_bytes(self, dense: bool) -> bool:
        return dense and self.rarity < len(BYTE_CODES)


class _Step(NamedTuple):
    """One symbol, which owns ``size`` of 2^bits slots, from ``start`` on."""

    start: int
    size: int
    bits: int = SLOT_BITS


def _encode(payload: bytes, precision: int) -> bytes | None:
    """Return the coded payload, or None if that is over 8 bytes longer than the payload."""
    counts = checked_counts(payload, precision)
    level = _level(counts, precision)
    steps: list[_Step] = []
    codes: list[tuple[int, int]] = []
    each = 1 << (precision - 3)
    for plane, rare in enumerate(plane_bitmaps(payload, precision)):
        law = _law(level - 8 * plane, precision)
        if law.is_by_bytes(bool(payload[0])):
            table, flip = BYTE_CODES[law.rarity], 255 * law.zeros_are_rare
            codes += [table[byte ^ flip] for byte in payload[1 + plane * each :][:each]]
            continue
        if law.zeros_are_rare:
            rare = np.setdiff1d(np.arange(1 << precision), rare, assume_unique=True)
        steps += _steps(rare.tolist(), 1 << precision, law)
    # The reader takes steps off the state in the opposite order to that in which they went on.
    state, words = SLOTS, []
    for start, size, bits in reversed(steps):
        if state >> (64 - bits) >= size:
            words.append((state & 0xFFFF_FFFF).to_bytes(4, "little"))
            state >>= 32
        state = (state // size << bits) + state % size + start
    stored_level = level + _DENSE_OFFSET if payload[0] else -level
    coded = (stored_level << 6 | len(counts)).to_bytes(2, "little") + _joined(codes)
    coded += state.to_bytes((state.bit_length() + 7) // 8, "little") + b"".join(reversed(words))
    return coded if len(coded) <= len(payload) + 8 else None


def _joined(codes: list[tuple[int, int]]) -> bytes:
    """Return the codes one after another, filling each byte from its lowest bit."""
    joined, waiting, bits = bytearray(), 0, 0
    for code, length in codes:
        waiting, bits = waiting | code << bits, bits + length
        while bits >= 8:
            joined.append(waiting & 255)
            waiting, bits = waiting >> 8, bits - 8
    return bytes(joined) + (bytes([waiting]) if bits else b"")


def _level(counts: list[int], precision: int) -> int:
    """Return about 8 log2(load / ln 2), for the mean number of items in a cell of plane 0."""
    size = 1 << precision
    first = next((plane for plane, count in enumerate(counts) if 2 * count <= size), len(counts))
    # With t cells set for each bitmap from that plane on, its load is about t/2 + t^2/12 + t^3/40.
    t = min(sum(counts[first:]), 2 * size) << (30 - precision)
    square = t * t >> 30
    load = (t + square // 6 + (square * t >> 30) // 20) // 2
    rarity, rarest = 0, 12 if first else 8 * precision + 15
    while load < _HALF_FULL and rarity < rarest:
        if 2 * load < _HALF_FULL:
            load, rarity = 2 * load, rarity + 8
        else:
            load, rarity = load * _STEP >> 16, rarity + 1
    return 8 * first - min(rarity, rarest)


def _law(level: int, precision: int) -> _Law:
    rarity = ZERO_RARITIES[min(level, len(ZERO_RARITIES) - 1)] if level > 0 else -level
    rarity = min(rarity, 8 * precision + 15)
    raw_bits = max(rarity // 8 - 1, 0)
    return _Law(level > 0, rarity, raw_bits, SLOT_STARTS[rarity - 8 * raw_bits])


def _steps(rare: list[int], size: int, law: _Law) -> Iterator[_Step]:
    _, _, raw_bits, starts = law
    longest = len(starts) - 1
    skip = _Step(starts[longest], SLOTS - starts[longest])
    position = 0
    for bitmap in rare:
        blocks, low = divmod(bitmap - position, 1 << raw_bits)
        skips, symbol = divmod(blocks, longest)
        yield from [skip] * skips
        yield _Step(starts[symbol], starts[symbol + 1] - starts[symbol])
        if raw_bits:
            yield _Step(low, 1, raw_bits)
        position = bitmap + 1
    skips, symbol = divmod(-((position - size) >> raw_bits), longest)
    yield from [skip] * skips
    if symbol:  # All gaps that would pass the end of the plane are one symbol.
        yield _Step(starts[symbol], SLOTS - starts[symbol])


class _Reader:
    """Takes steps off the coder's state. Raises EOFError where no writer could have put one."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._next = len(data) if len(data) <= 8 else 5 + (len(data) - 5) % 4
        self.state = int.from_bytes(data[: self._next], "little")

    def take(self, start: int, size: int, bits: int) -> None:
        self.state = size * (self.state >> bits) + (self.state & ((1 << bits) - 1)) - start
        if self.state < 1 << 32 and self._next < len(self._data):
            word = int.from_bytes(self._data[self._next : self._next + 4], "little")
            self.state, self._next = self.state << 32 | word, self._next + 4
        if self.state < SLOTS:
            raise EOFError

    def is_done(self) -> bool:
        return self.state == SLOTS and self._next == len(self._data)

    def rare_bitmaps(self, size: int, law: _Law) -> Iterator[int]:
        _, _, raw_bits, starts = law
        position = 0
        while position < size:
            longest = min(len(starts) - 1, -((position - size) >> raw_bits))
            symbol = min(bisect_right(starts, self.state % SLOTS) - 1, longest)
            position += symbol << raw_bits
            if symbol == longest:
                self.take(starts[symbol], SLOTS - starts[symbol], SLOT_BITS)
                continue
            self.take(starts[symbol], starts[symbol + 1] - starts[symbol], SLOT_BITS)
            if raw_bits:
                low = self.state % (1 << raw_bits)
                self.take(low, 1, raw_bits)
                position += low
            if position >= size:
                raise EOFError
            yield position
            position += 1


@cache
def _byte_at(rarity: int) -> list[tuple[int, int]]:
    """Return, for any next LONGEST_CODE bits, the byte whose code they open with and its length."""
    table = [(0, 0)] * (1 << LONGEST_CODE)
    for byte, (code, length) in enumerate(BYTE_CODES[rarity]):
        table[code :: 1 << length] = [(byte, length)] * (1 << (LONGEST_CODE - length))
    return table


def _read_bytes(coded: bytes, position: int, count: int, law: _Law) -> tuple[bytes, int]:
    """Return the bytes whose codes start at this bit, and the number of the bit after them."""
    table, flip, plane = _byte_at(law.rarity), 255 * law.zeros_are_rare, bytearray(count)
    for i in range(count):
        window = int.from_bytes(coded[position >> 3 : (position >> 3) + 3], "little")
        byte, length = table[(window >> (position & 7)) % (1 << LONGEST_CODE)]
        plane[i], position = byte ^ flip, position + length
    return bytes(plane), position


def decode(coded: bytes, precision: int) -> Bitmaps | None:
    """Return the bitmaps that were coded, or None if the bytes are damaged."""
    bitmaps, payload = Bitmaps(precision), _decode(coded, precision)
    return bitmaps if payload is not None and bitmaps.merge_payload(payload) else None


def _decode(coded: bytes, precision: int) -> bytes | None:
    """Return the payload, which has yet to be checked, or None if the bytes are damaged."""
    stored_level, planes = divmod(int.from_bytes(coded[:2], "little"), 64)
    if len(coded) < 4 or planes > 65 - precision:
        return None
    dense = stored_level >= _FIRST_DENSE
    level = stored_level - _DENSE_OFFSET if dense else -stored_level
    laws = [_law(level - 8 * plane, precision) for plane in range(planes)]
    parts, position = [b""] * planes, 16
    for plane, law in enumerate(laws):
        if law.is_by_bytes(dense):
            parts[plane], position = _read_bytes(coded, position, 1 << (precision - 3), law)
    reader = _Reader(coded[(position + 7) // 8 :])
    if reader.state < SLOTS:
        return None
    for plane, law in enumerate(laws):
        if law.is_by_bytes(dense):
            continue
        try:
            rare = np.fromiter(reader.rare_bitmaps(1 << precision, law), np.uint32)
        except EOFError:
            return None
        if dense:
            bits = np.full(1 << precision, law.zeros_are_rare)
            bits[rare] = not law.zeros_are_rare
            parts[plane] = np.packbits(bits, bitorder="little").tobytes()
        else:
            parts[plane] = (rare | np.uint32(plane << precision)).tobytes()
    state = b"".join(parts)
    if not reader.is_done() or (not dense and len(state) > 4 * sparse_limit(precision)):
        return None
    return bytes([dense]) + state


class Sealer:
    """Puts payloads in the short envelope: coded, or as they are where coding would not help."""

    def __init__(self, precision: int, coded_front: bytes, plain_front: bytes) -> None:
        check_precision(precision)
        self._precision, self._coded, self._plain = precision, coded_front, plain_front

    def seal_bitmaps(self, bitmaps: Bitmaps | None) -> bytes:
        """Return the stored form of these bitmaps, or of empty ones."""
        return self._seal((bitmaps or Bitmaps(self._precision)).payload())

    def _seal(self, payload: bytes) -> bytes:
        coded = _encode(payload, self._precision)
        front, body = (self._plain, payload) if coded is None else (self._coded, coded)
        return with_checksum(front, b"", body)[:-4]

    def seal_each(self, payloads: pa.LargeBinaryArray) -> pa.LargeBinaryArray:
        sealed = [self._seal(payload or b"") for payload in payloads.to_pylist()]
        column: pa.LargeBinaryArray = pa.array(sealed, pa.large_binary())
        return column


def split_short(data: bytes, /) -> tuple[bytes, bytes] | None:
    """Return the front of a short envelope and what it holds, or None if this is no sound one."""
    body = data[:-4]
    if len(body) < 4 or body[0] != SHORT_MARK or with_checksum(body, b"", b"")[:-4] != data:
        return None
    end = 4 + body[3] + (body[1] & 15)
    return body[:end], body[end:]
