"""Both sets of kernels of the classic counters do what plain Python says."""

import importlib

import numpy as np
import pytest

from beam_sketches.hashing.affine import Affine
from beam_sketches.hashing.polynomial import MERSENNE_61, Polynomial
from beam_sketches.sketches.classics.distinct.tidemark import digit_tables
from beam_sketches.sketches.framework.rows import row_polynomials

_rng = np.random.default_rng(0)
_uniform = _rng.integers(0, 2**64, 100, np.uint64)
_edges = np.array([0, 1, MERSENNE_61 - 1, MERSENNE_61, 2**63, 2**64 - 1], np.uint64)
HASHES = np.concatenate([_uniform, _uniform >> _rng.integers(0, 64, 100, np.uint64), _edges])


@pytest.fixture(params=["native", "portable"])
def kernels(request):
    name = f"beam_sketches.kernels.{request.param}.classics"
    if request.param == "native":
        return pytest.importorskip(name, reason="built with no compiler")
    return importlib.import_module(name)


@pytest.mark.parametrize("bits", [64, 1001, 2**22 - 1])
def test_each_hash_sets_the_bit_at_its_share_of_the_range(kernels, bits):
    bitmap = np.zeros(-(-bits // 8), np.uint8)
    kernels.set_bits(bitmap, bits, HASHES)
    chosen = np.unpackbits(bitmap, bitorder="little").nonzero()[0]
    assert set(chosen.tolist()) == {h * bits >> 64 for h in HASHES.tolist()}


@pytest.mark.parametrize("precision", [4, 9])
def test_each_hash_sets_the_bit_of_its_rank(kernels, precision):
    bitmaps, expected = np.zeros(1 << precision, np.uint64), [0] * (1 << precision)
    kernels.set_rank_bits(bitmaps, HASHES)
    for h in HASHES.tolist():
        row, rest = divmod(h, 1 << (64 - precision))
        expected[row] |= 1 << (64 - precision - rest.bit_length())
    assert bitmaps.tolist() == expected


@pytest.mark.parametrize("copies", [1, 100])
def test_each_copy_keeps_the_minimum_of_its_line(kernels, copies):
    minima = np.full(copies, MERSENNE_61, np.uint64)
    for part in (HASHES[:0], HASHES[:180], HASHES[180:]):
        kernels.lower_minima(minima, row_polynomials(2, 7, copies), part)
    lines = [Polynomial.draw(2, 7, copy) for copy in range(copies)]
    assert minima.tolist() == [min(map(line, HASHES.tolist())) for line in lines]


@pytest.mark.parametrize("copies", [1, 13])
def test_each_copy_keeps_the_most_trailing_zeros_of_its_affine_map(kernels, copies):
    marks = np.zeros(copies, np.uint8)
    for part in (HASHES[:0], HASHES[:180], HASHES[180:]):
        kernels.most_trailing_zeros(marks, digit_tables(7, copies), part)
    values = [list(map(Affine.draw(7, copy), HASHES.tolist())) for copy in range(copies)]
    assert marks.tolist() == [max((v & -v).bit_length() - 1 for v in row) for row in values]


def test_a_value_of_zero_has_63_trailing_zeros(kernels):
    marks = np.zeros(1, np.uint8)
    kernels.most_trailing_zeros(marks, np.zeros((16, 16, 1), np.uint64), HASHES)
    assert marks[0] == 63
