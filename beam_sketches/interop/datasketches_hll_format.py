"""The bytes of an Apache DataSketches HLL sketch.

| preamble words | version | family | precision | log2 of table | flags | count or base | mode |

A coupon is ``| rank: 6 bits | address: 26 bits |`` here, and the other way round in the kernels.
"""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_sketches.interop.common import unreadable
from beam_sketches.kernels.common import Hashes, Registers

KIND = "a DataSketches HLL sketch"
PRECISIONS = range(4, 22)
MAX_RANK = 63
MAX_BYTES = 32 << 20

_HEADER = struct.Struct("<8B")
_COUNT = struct.Struct("<I")
# The running estimate, two sums of 2^-rank, the registers at the base, and the exceptions.
_SUMMARY = struct.Struct("<dddII")
_VERSION, _FAMILY = 1, 7
_LIST, _SET, _REGISTERS = range(3)
_PREAMBLE_WORDS = {_LIST: 2, _SET: 3, _REGISTERS: 10}
_HLL_4, _HLL_6, _HLL_8 = range(3)
_EMPTY, _COMPACT, _OUT_OF_ORDER = 4, 8, 16
_MAX_LIST = 7
_ADDRESS_BITS = 26
_IN_EXCEPTIONS = 15
# By precision: log2 of the size of the exception table that an updatable HLL_4 starts with.
_FIRST_TABLE = dict(
    zip(PRECISIONS, (2, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 8, 9, 10, 11, 12, 13), strict=True)
)


def most_coupons(precision: int) -> int:
    """Return how many coupons DataSketches keeps before it turns to registers."""
    return _MAX_LIST if precision < 8 else 3 << (precision - 5)


def write_coupons(precision: int, coupons: Hashes) -> bytes:
    count = len(coupons)
    stored = (coupons >> np.uint64(38) | coupons << np.uint64(_ADDRESS_BITS)).astype("<u4")
    if count <= _MAX_LIST:
        flags = _COMPACT if count else _COMPACT | _EMPTY
        return _header(_LIST, precision, 3, flags, count) + stored.tobytes()
    table = max(5, ((4 * count - 1) // 3).bit_length())  # at most three quarters full
    return _header(_SET, precision, table, _COMPACT, 0) + _COUNT.pack(count) + stored.tobytes()


def write_registers(precision: int, registers: Registers) -> bytes:
    # The running estimate depends on the order of the items. The flag tells readers to ignore it.
    counts = np.bincount(registers, minlength=MAX_RANK + 1)
    terms = np.ldexp(counts, -np.arange(MAX_RANK + 1))
    summary = _SUMMARY.pack(0, terms[:32].sum(), terms[32:].sum(), counts[0], 0)
    header = _header(_REGISTERS, precision, 0, _COMPACT | _OUT_OF_ORDER, 0)
    return header + summary + registers.tobytes()


def read(data: bytes) -> tuple[int, Hashes, Registers | None]:
    """Return the precision, the coupons, and the registers if there are any."""
    if len(data) < _HEADER.size:
        raise unreadable(KIND, f"there are only {len(data)}")
    words, version, family, precision, table, flags, small, modes = _HEADER.unpack_from(data)
    width, mode = divmod(modes, 4)
    if (version, family) != (_VERSION, _FAMILY):
        raise unreadable(KIND, f"they name family {family} and version {version}, not 7 and 1")
    if precision not in PRECISIONS or width > _HLL_8 or _PREAMBLE_WORDS.get(mode) != words:
        raise unreadable(KIND, "their header is not valid")
    if len(data) < 4 * words:
        raise unreadable(KIND, "they end within their header")
    body, compact = data[4 * words :], bool(flags & _COMPACT)
    if mode != _REGISTERS:
        count = small if mode == _LIST else _COUNT.unpack_from(data, _HEADER.size)[0]
        addresses, ranks = _read_table(body, count, count if compact else 1 << table)
        return precision, addresses << np.uint64(38) | ranks, None
    size = 1 << precision
    if width == _HLL_4:
        exceptions = _SUMMARY.unpack_from(data, _HEADER.size)[-1]
        cells = exceptions if compact else 1 << (table if exceptions else _FIRST_TABLE[precision])
        registers = _read_nibbles(body, size, small, exceptions, cells)
    elif width == _HLL_6:
        triples = _exactly(body, 3 * size // 4 + 1)[:-1].reshape(-1, 3).astype(np.uint32)
        fours = triples[:, 0] | triples[:, 1] << 8 | triples[:, 2] << 16
        registers = (fours[:, None] >> np.array([0, 6, 12, 18], np.uint32) & 63).ravel()
    else:
        registers = _exactly(body, size)
    if registers.max() > MAX_RANK:
        raise unreadable(KIND, f"a register is above {MAX_RANK}")
    return precision, np.empty(0, np.uint64), registers.astype(np.uint8)


def _header(mode: int, precision: int, table: int, flags: int, count: int) -> bytes:
    words, modes = _PREAMBLE_WORDS[mode], 4 * _HLL_8 + mode
    return _HEADER.pack(words, _VERSION, _FAMILY, precision, table, flags, count, modes)


def _exactly(body: bytes, size: int) -> NDArray[Any]:
    if len(body) != size:
        raise unreadable(KIND, "their length does not match their header")
    return np.frombuffer(body, np.uint8)


def _read_table(body: bytes, count: int, cells: int) -> tuple[Hashes, Hashes]:
    """Return the addresses and the ranks of ``count`` coupons, among cells that may be 0."""
    table = _exactly(body, 4 * cells).view("<u4")
    coupons = np.sort(table[table != 0]).astype(np.uint64)
    ranks, addresses = np.divmod(coupons, np.uint64(1 << _ADDRESS_BITS))
    if len(coupons) != count or not ranks.all() or (coupons[1:] == coupons[:-1]).any():
        raise unreadable(KIND, "their coupons are not valid")
    return addresses, ranks


def _read_nibbles(body: bytes, size: int, base: int, exceptions: int, cells: int) -> NDArray[Any]:
    pairs = _exactly(body[: size // 2], size // 2)
    nibbles = np.column_stack([pairs & 15, pairs >> 4]).ravel()
    slots, ranks = _read_table(body[size // 2 :], exceptions, cells)
    slots &= np.uint64(size - 1)
    if not np.array_equal(np.sort(slots), np.flatnonzero(nibbles == _IN_EXCEPTIONS)):
        raise unreadable(KIND, "their exceptions do not match their registers")
    registers = nibbles.astype(np.uint16) + base
    registers[slots] = ranks
    return registers
