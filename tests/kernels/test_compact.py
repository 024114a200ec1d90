"""Both sets of CompactCounter's kernels do what its format says, and give the same bytes."""

import math
import random
import struct
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

from beam_sketches.kernels import compact_model as model
from beam_sketches.kernels.portable import compact, compact_coder
from tests.support.mutations import mutated

PORTABLE = SimpleNamespace(**vars(compact) | vars(compact_coder))
CODED, PLAIN = b"\xb2\x20\x34\x01\x00", b"\xb2\x00\x34\x01\x00"


@pytest.fixture
def native():
    return pytest.importorskip("beam_sketches.kernels.native.compact", reason="no compiler")


@pytest.fixture(params=["native", "portable"])
def kernels(request):
    return request.getfixturevalue("native") if request.param == "native" else PORTABLE


def payload_by_the_format(hashes, precision):
    rest = 64 - precision
    planes = {(rest - (h % (1 << rest)).bit_length(), h >> rest) for h in hashes.tolist()}
    cells = sorted(plane << precision | bitmap for plane, bitmap in planes)
    if len(cells) <= 2**precision // 4:
        return b"\x00" + struct.pack(f"<{len(cells)}I", *cells)
    size = (max(planes)[0] + 1) * 2**precision // 8
    return b"\x01" + sum(1 << cell for cell in cells).to_bytes(size, "little")


def inputs(precision):
    """Yield hashes at every fill, and ones that no hash function would give."""
    rng, size = np.random.default_rng(precision), 1 << precision
    for count in (0, 1, 2, 40, size // 4, size // 4 + 3, size // 2, size, 3 * size, 40 * size):
        yield rng.integers(0, 2**64, count, np.uint64)
    yield np.array([0, 1, 2**63, 2**64 - 1], np.uint64)
    for count in (size // 5, 20 * size):  # Every rank is equally likely.
        bitmaps = rng.integers(0, size, count, np.uint64) << np.uint64(64 - precision)
        ranks = rng.integers(1, 66 - precision, count, np.uint64)
        yield bitmaps | np.uint64(1 << (64 - precision)) >> ranks


def bitmaps_of(kernels, hashes, precision, parts=1):
    bitmaps = kernels.Bitmaps(precision)
    for part in np.array_split(hashes, parts):
        bitmaps.add(part)
    return bitmaps


@pytest.mark.parametrize("precision", [4, 5, 6, 9])
def test_each_hash_sets_its_cell_however_it_comes(kernels, precision):
    for hashes in inputs(precision):
        expected = payload_by_the_format(hashes, precision)
        left, right = (
            bitmaps_of(kernels, half, precision, 3) for half in np.array_split(hashes, 2)
        )
        loaded = kernels.Bitmaps(precision)
        assert loaded.merge_payload(left.payload())
        assert loaded.merge_payload(right.payload())
        left.merge(right)
        for bitmaps in (bitmaps_of(kernels, hashes, precision), left, loaded):
            assert (bitmaps.payload(), bitmaps.payload_size()) == (expected, len(expected))


@pytest.mark.parametrize("precision", [4, 5, 6, 9, 12])
def test_both_coders_write_the_same_bytes_and_read_them_back(native, precision):
    codecs = set()
    for hashes in inputs(precision):
        payload = bitmaps_of(native, hashes, precision).payload()
        column, stored = pa.array([b"\x00", payload], pa.large_binary())[1:], set()
        for kernels in (native, PORTABLE):
            sealer = kernels.Sealer(precision, CODED, PLAIN)
            sealed = sealer.seal_bitmaps(bitmaps_of(kernels, hashes, precision))
            stored |= {sealed, *sealer.seal_each(column).to_pylist()}
            front, body = kernels.split_short(sealed)
            codecs.add(front)
            assert payload == (
                body if front == PLAIN else kernels.decode(body, precision).payload()
            )
        assert len(stored) == 1
    assert codecs == {CODED, PLAIN}


@pytest.mark.parametrize("precision", [4, 9])
def test_both_fits_agree(native, precision):
    payloads = [bitmaps_of(native, hashes, precision).payload() for hashes in inputs(precision)]
    column = pa.array(payloads, pa.large_binary())
    expected = compact.fit_each(column, precision)
    assert native.fit_each(column, precision) == pytest.approx(expected, rel=1e-9)


def test_both_decoders_agree_on_damaged_bytes(native):
    from tests.fuzz import coded_bitmaps

    rng, samples = random.Random(0), coded_bitmaps.samples()
    assert all(map(coded_bitmaps.check, samples))
    outcomes = {coded_bitmaps.check(mutated(rng.choice(samples), rng)) for _ in range(3000)}
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"\x02",
        b"\x00\x01",
        b"\x00" + struct.pack("<2I", 5, 5),
        b"\x00" + struct.pack("<2I", 6, 5),
        b"\x00" + struct.pack("<I", 61 << 4),
        b"\x00" + struct.pack("<5I", *range(5)),
        b"\x01",
        b"\x01\x0f\x00",
        b"\x01\xff\xff\xff",
        b"\x01\xff\xff\x00\x00",
        b"\x01" + b"\xff" * 124,
    ],
)
def test_a_payload_that_no_input_leads_to_is_refused(kernels, payload):
    bitmaps = kernels.Bitmaps(4)
    assert not bitmaps.merge_payload(payload)
    assert bitmaps.payload() == b"\x00"


def common_chance(rarity):
    return 2 ** -(2 ** (-rarity / 8))


def test_the_tables_of_the_gap_code_follow_from_their_formulas():
    assert tuple(round(2**16 * common_chance(j)) for j in range(16)) == model.COMMON_CHANCES
    zeros = [2 ** -(2 ** (level / 8)) for level in range(len(model.ZERO_RARITIES))]
    rarities = tuple(round(-8 * math.log2(-math.log2(1 - chance))) for chance in zeros)
    assert rarities == model.ZERO_RARITIES


@pytest.mark.parametrize("rarity", range(len(model.BYTE_CODES)))
def test_each_byte_code_is_complete_and_within_huffmans_bound_of_the_entropy(rarity):
    lengths, common = [length for _, length in model.BYTE_CODES[rarity]], common_chance(rarity)
    assert sum(2.0**-length for length in lengths) == 1
    chances = [(1 - common) ** b.bit_count() * common ** (8 - b.bit_count()) for b in range(256)]
    excess = sum(p * (length + math.log2(p)) for p, length in zip(chances, lengths, strict=True))
    assert excess < max(chances) + 0.086  # Gallager's bound on the redundancy of a Huffman code.
