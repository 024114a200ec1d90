import zlib

import pytest

import beam_sketches as bs
from beam_sketches.sketches.framework import wire
from tests.support.mutations import with_checksum
from tests.support.sketches import filled


@pytest.mark.parametrize("count", [0, 3, 50_000])
def test_a_sketch_can_be_compressed_within_version_1(count):
    sketch = filled(bs.UltraLogLog(), range(count))
    plain = sketch.to_bytes()
    stored = wire.deflated(plain)
    assert bs.from_bytes(stored) == sketch
    if count <= 3:
        assert stored == plain
    else:
        assert stored[:17] == plain[:16] + b"\x01"
        assert zlib.decompress(stored[17:-8], wbits=-15) == sketch.state()


def test_the_short_envelope_has_the_documented_bytes():
    stored = filled(bs.UltraLogLog(), ["é"]).to_bytes(compress=True)
    assert stored == with_checksum(bytes.fromhex("b2 00 01 01 0d 00c573dadf458dbcfd"))[:-4]


@pytest.mark.parametrize("cls", [bs.UltraLogLog, bs.CompactCounter])
@pytest.mark.parametrize(("seed", "size"), [(1, 1), (256, 2), (1 << 40, 6), (2**64 - 1, 8)])
def test_the_short_envelope_keeps_the_seed_in_as_few_bytes_as_it_needs(cls, seed, size):
    stored = cls(seed=seed).to_bytes(compress=True)
    assert len(stored) == len(cls().to_bytes(compress=True)) + size
    assert bs.from_bytes(stored).seed == seed


@pytest.mark.parametrize("cls", [bs.UltraLogLog, bs.CompactCounter])
def test_no_flipped_bit_or_cut_in_the_short_envelope_goes_unnoticed(cls):
    stored = filled(cls(seed=7), range(10)).to_bytes(compress=True)
    number = int.from_bytes(stored, "little")
    flipped = [
        (number ^ 1 << bit).to_bytes(len(stored), "little") for bit in range(8 * len(stored))
    ]
    for damaged in [*flipped, *(stored[:end] for end in range(len(stored))), stored + b"\x00"]:
        with pytest.raises(bs.CorruptSketchError):
            bs.from_bytes(damaged)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("b2 30 01 01 0d 00", "header is not valid"),
        ("b2 01 01 01 0d 00 00", "header is not valid"),
        ("b2 09 01 01 0d 010101010101010101 00", "header is not valid"),
        ("b2 00 01 09 0d 00", "not valid"),
        ("b2 20 01 01 0d 00", "not one that UltraLogLog has"),
        ("b2 00 ff 00 00", "unknown to this release"),
    ],
    ids=["codec", "padded-seed", "long-seed", "parameters", "coder-of-another-kind", "kind"],
)
def test_a_short_envelope_that_no_writer_makes_is_refused(body, message):
    with pytest.raises(bs.CorruptSketchError, match=message):
        bs.from_bytes(with_checksum(bytes.fromhex(body))[:-4])
