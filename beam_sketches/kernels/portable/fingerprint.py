"""Fingerprint2011, the hash of BigQuery's sketches. All arithmetic is modulo 2^64."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_sketches.kernels.common import Hashes

A, B, C, D = 0xA5B85C5E198ED849, 0x8D58AC26AFE12E47, 0xC47B6E9E3A970ED3, 0xC6A4A7935BD1E995

_MASK = (1 << 64) - 1
_WORD = struct.Struct("<Q")
_FOUR_WORDS = struct.Struct("<4Q")


def fingerprint(data: bytes) -> int:
    """Return the hash of ``data``.

    >>> hex(fingerprint(b"a"))
    '0x947947a2d71fb634'
    """
    size = len(data)
    core = _short(data) if size <= 32 else _medium(data) if size <= 64 else _long(data)
    head = _word(data, 0) if size >= 8 else A
    tail = _word(data, size - 8) if size >= 9 else A
    hashed = _hash_pair(core + tail, head)
    return hashed if hashed > 1 else (hashed - 2) & _MASK


def fingerprint_words(words: NDArray[Any]) -> Hashes:
    """Return ``fingerprint`` of the 8 bytes of each word."""
    words, a, d, shift = words.view(np.uint64), np.uint64(A), np.uint64(D), np.uint64(47)

    def stirred(values: Hashes) -> Hashes:
        return (values ^ (values >> shift)) * d

    core = stirred((np.uint64(A ^ B ^ C ^ (8 * D & _MASK)) ^ stirred(words * d)) * d)
    first = (core ^ (core >> shift)) + a
    inner = (first ^ words) * d
    hashed = stirred((first ^ inner ^ (inner >> shift)) * d)
    hashed[hashed < 2] -= np.uint64(2)
    return hashed


def _word(data: bytes, at: int) -> int:
    word: int = _WORD.unpack_from(data, at)[0]
    return word


def _mix(x: int) -> int:
    x &= _MASK
    return x ^ (x >> 47)


def _rotate(x: int, bits: int) -> int:
    x &= _MASK
    return (x >> bits | x << (64 - bits)) & _MASK


def _hash_pair(u: int, v: int) -> int:
    return _mix((u ^ _mix((u ^ v) * D)) * D) * D & _MASK


def _short(data: bytes) -> int:
    whole = len(data) & ~7
    state = A ^ B ^ C ^ (len(data) * D)
    for (word,) in _WORD.iter_unpack(data[:whole]):
        state = (state ^ _mix(word * D) * D) * D
    if whole < len(data):
        state = (state ^ int.from_bytes(data[whole:], "little")) * D
    return _mix(_mix(state) * D)


def _medium_half(a: int, z: int, p: int, q: int) -> tuple[int, int]:
    turned = _rotate(a + z, 52) + _rotate(a + p + q, 31) + _rotate(a, 37) + _rotate(a + p, 7)
    return a + p + q + z, turned


def _medium(data: bytes) -> int:
    front, back = _FOUR_WORDS.unpack(data[:32]), _FOUR_WORDS.unpack(data[-32:])
    f1, s1 = _medium_half(front[0] + (len(data) + back[2]) * A, front[3], front[1], front[2])
    f2, s2 = _medium_half(front[2] + back[0], back[3], back[1], back[2])
    return _mix(_mix((f1 + s2) * C + (f2 + s1) * A) * A + s1) * C


def _block(data: bytes, at: int, a: int, b: int) -> tuple[int, int]:
    first, second, third, last = _FOUR_WORDS.unpack_from(data, at)
    t = a + first
    u = t + second + third
    return (u + last) & _MASK, (_rotate(b + t + last, 51) + _rotate(u, 23) + t) & _MASK


def _long(data: bytes) -> int:
    size = len(data)
    y = _word(data, size - 16) ^ B
    v, w = _block(data, size - 64, size, y), _block(data, size - 32, size * B, A)
    z = (_word(data, size - 56) ^ A) + _mix(v[1]) * B
    x, y = _rotate(z + _word(data, 0), 39) * B, _rotate(y, 33) * B
    for at in range(0, size - 64, 64):
        x = _rotate(x + y + v[0] + _word(data, at + 16), 37) * B ^ w[1]
        y = _rotate(y + v[1] + _word(data, at + 48), 42) * B ^ v[0]
        z = _rotate(z ^ w[0], 33)
        v, w = _block(data, at, v[1] * B, x + w[0]), _block(data, at + 32, z + w[1], y)
        x, z = z, x
    return _hash_pair(_hash_pair(v[0], w[0]) + _mix(y) * B + z, _hash_pair(v[1], w[1]) + x)
