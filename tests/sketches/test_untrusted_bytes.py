import random
import struct
import tracemalloc
import zlib

import pytest

import beam_sketches as bs
from beam_sketches.sketches.framework import wire
from tests.fuzz import stored_sketches
from tests.support.mutations import mutated, with_checksum
from tests.support.subjects import for_subjects


@for_subjects(numeric=True)
def test_mutated_bytes_give_a_working_sketch_or_a_clear_error(subject):
    rng = random.Random(0)
    samples = stored_sketches.samples(subject)
    assert all(map(stored_sketches.check, samples))
    outcomes = {stored_sketches.check(mutated(rng.choice(samples), rng)) for _ in range(400)}
    assert outcomes == {True, False}


def peak_bytes_while_refusing(data, message):
    tracemalloc.start()
    try:
        with pytest.raises(bs.CorruptSketchError, match=message):
            bs.from_bytes(data)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (bs.UltraLogLog(precision=26)._header, "does not fit"),
        (bs.CountSketch(width=2_000_000, depth=4)._header, "does not fit"),
        (wire.pack_header(3, struct.pack("<IB", 2**32 - 1, 99), 0), "would need"),
        (wire.pack_header(255, b"", 0), "unknown to this release"),
    ],
    ids=["registers", "table", "beyond-the-limit", "unknown-kind"],
)
def test_a_header_that_claims_more_than_it_holds_allocates_nothing(header, message):
    assert peak_bytes_while_refusing(wire.seal(header, b"\x01" * 9, False), message) < 1 << 20


def test_bytes_that_expand_too_far_are_refused_at_the_limit():
    deflater = zlib.compressobj(1, wbits=-15)
    block = deflater.compress(bytes(1 << 20)) + deflater.flush(zlib.Z_FULL_FLUSH)
    gigabyte = with_checksum(bs.UltraLogLog()._header + b"\x01" + block * 1024 + deflater.flush())
    # zlib holds its output twice while joining it, beside the payload and its unread rest.
    bound = 2 * (64 << 20) + 2 * len(gigabyte) + (1 << 20)
    assert peak_bytes_while_refusing(gigabyte, "expands beyond") < bound


def test_a_newer_format_says_to_upgrade():
    data = bs.UltraLogLog().to_bytes()
    with pytest.raises(bs.CorruptSketchError, match="newer beam-sketches"):
        bs.from_bytes(with_checksum(data[:4] + b"\x02" + data[5:-8]))


@pytest.mark.parametrize("value", [None, "BSKT", 30])
def test_anything_but_bytes_is_a_type_error(value):
    with pytest.raises(TypeError, match="needs the bytes"):
        bs.from_bytes(value)
