"""Bytes with a valid checksum, which no input leads to, are refused or answer soundly."""

import contextlib
import math
import struct
import tracemalloc
from collections import Counter

import numpy as np
import pytest

import beam_sketches as bs
from beam_sketches.sketches.framework import wire
from tests.support.subjects.counting import SUBJECTS


def crafted(payload, random):
    """Yield payloads with bytes changed, runs overwritten, and all but a few bytes cleared."""
    for fill in (0x00, 0x01, 0x3F, 0x7F, 0x80, 0xFF):
        yield payload[:1] + bytes([fill]) * (len(payload) - 1)
        start, stop = sorted(random.integers(len(payload), size=2))
        yield payload[:start] + bytes([fill]) * (stop - start) + payload[stop:]
    for base in [payload, payload[:1] + bytes(len(payload) - 1)] * 15:
        changed = bytearray(base)
        changed[random.integers(len(base))] = random.integers(256)
        yield bytes(changed)
    yield from (payload[:-1], payload + b"\0", payload[:1] + random.bytes(len(payload) - 1))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("subject", SUBJECTS, ids=lambda subject: subject.name)
def test_a_payload_is_refused_or_sound(subject):
    random, refused = np.random.default_rng(0), 0
    for honest in (subject.of([1, 1, 2]), subject.of(range(2001))):
        for payload in crafted(honest._payload(), random):
            try:
                sketch = bs.from_bytes(wire.seal(honest._header, payload, False))
            except bs.CorruptSketchError:
                refused += 1
                continue
            with contextlib.suppress(OverflowError):
                sketch.copy().merge(honest)
                sketch.copy().add(1)
            for estimate, _ in subject.answers(sketch, Counter()).values():
                assert estimate.lower <= estimate.value <= estimate.upper
    assert refused


MORRIS = struct.pack("<dIB", 2, 1, 1)


def boosted(copies, kind, parameters):
    return struct.pack("<IB", copies, kind) + parameters


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        (23, struct.pack("<dI", math.nan, 16)),
        (23, struct.pack("<dI", 1e-300, 2**32 - 1)),
        (24, struct.pack("<dIB", 1 + 2**-52, 1, 1)),
        (24, struct.pack("<dIB", 2, 2**32 - 1, 99)),
        (25, boosted(2**32 - 1, 24, MORRIS)),
        (25, boosted(10_000, 25, boosted(10_000, 24, MORRIS))),
        (25, boosted(10_000, 1, bytes([24]))),
        (25, boosted(3, 21, struct.pack("<IB", 8, 1))),
        (26, boosted(1, 26, b"") * 45 + boosted(1, 24, MORRIS)),
        (26, boosted(3, 255, b"")),
        (26, b""),
    ],
)
def test_a_header_beyond_the_limits_is_refused(kind, parameters):
    with pytest.raises(bs.CorruptSketchError, match="parameters are not valid"):
        bs.from_bytes(wire.seal(wire.pack_header(kind, parameters, 0), b"", False))


@pytest.mark.parametrize(
    "make",
    [
        lambda: bs.AMS(width=2_000_000),
        lambda: bs.CountMin(width=2_000_000),
        lambda: bs.FrequencyMoment(0.5, width=500_000),
        lambda: bs.Morris(copies=1_000_000),
        lambda: bs.MedianOf(bs.UltraLogLog(precision=12), copies=10_000),
        lambda: bs.MeanOf(bs.Morris(copies=1_000_000), copies=60),
    ],
)
def test_reading_a_large_but_empty_sketch_allocates_little(make):
    tracemalloc.start()
    try:
        assert bs.from_bytes(make().to_bytes()) == make()
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()
