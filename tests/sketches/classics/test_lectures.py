"""The textbook examples, with their hash values in place of ours."""

import numpy as np
import pytest

import beam_sketches as bs
from beam_sketches.hashing.affine import Affine
from beam_sketches.hashing.polynomial import MERSENNE_61
from beam_sketches.sketches.classics.distinct import minimum_hash, tidemark

STREAM = [5, 4, 5, 7, 4, 5, 7, 4]


def hashed(stream, values, scale=1):
    return np.array([values[item] * scale for item in stream], np.uint64)


@pytest.mark.parametrize(
    ("values", "answer"), [({5: 10, 4: 9, 7: 6}, 10 / 6), ({5: 4, 4: 3, 7: 8}, 10 / 3)]
)
def test_simple_count_answers_the_range_over_the_smallest_hash(values, answer, monkeypatch):
    identity = np.array([[0, 1]], np.uint64)
    monkeypatch.setattr(minimum_hash, "row_polynomials", lambda *_: identity)
    sketch = bs.MinimumHash(copies=1)
    sketch._add_hashes(hashed(STREAM, values, scale=MERSENNE_61 // 10), None)
    assert sketch._estimate_dense(sketch._dense, 0.95)[0] == pytest.approx(answer)
    # The sketch also knows that it has seen two different hashes.
    assert sketch.estimate().value == pytest.approx(max(answer, 2))


@pytest.mark.parametrize(
    ("stream", "values", "answer"),
    [
        (STREAM, {5: 8, 4: 2, 7: 1}, 11.3),
        (STREAM, {5: 4, 4: 3, 7: 1}, 5.7),
        ([17, 2, 3, 17, 2, 5, 7, 5], {2: 0b1, 17: 0b1000, 3: 0b10, 5: 0b110, 7: 0b100}, 11.3),
    ],
)
def test_tidemark_answers_from_the_most_trailing_zeros(stream, values, answer, monkeypatch):
    identity = Affine(tuple(1 << bit for bit in range(64)), 0)
    monkeypatch.setattr(Affine, "draw", lambda *_: identity)
    monkeypatch.setattr(tidemark, "digit_tables", tidemark.digit_tables.__wrapped__)
    sketch = bs.Tidemark(copies=1)
    sketch._add_hashes(hashed(stream, values), None)
    assert round(sketch.estimate().value, 1) == answer


@pytest.mark.parametrize("cls", [bs.HyperLogLog, bs.BottomK, bs.Tidemark, bs.MinimumHash])
def test_with_the_default_size_the_example_is_counted_exactly(cls):
    sketch = cls()
    sketch.update(STREAM)
    assert sketch.estimate()[:3] == (3, 3, 3)
