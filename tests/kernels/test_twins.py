"""The compiled kernels and the portable ones give the same results."""

import os
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_sketches.hashing.canonical import Tag
from beam_sketches.hashing.column import Column
from beam_sketches.hashing.polynomial import MERSENNE_61, Polynomial
from beam_sketches.kernels.portable import groups, registers, sparse, tables
from beam_sketches.kernels.portable import items as portable_items
from tests.support.data import ROOT
from tests.support.items import items

native = pytest.importorskip("beam_sketches.kernels.native.core", reason="built with no compiler")

EDGES = [0, 1, 2, 2**32, 2**51, MERSENNE_61 - 1, MERSENNE_61, MERSENNE_61 + 1, 2**63, 2**64 - 1]


def hashes(size, seed=0):
    """Every number of leading zeros, in the hash and after its register bits."""
    rng = np.random.default_rng(seed)
    uniform = rng.integers(0, 2**64, size, np.uint64)
    thinned = uniform >> rng.integers(0, 64, size, np.uint64)
    return np.concatenate([uniform, thinned, thinned | uniform << 60, np.array(EDGES, np.uint64)])


@settings(max_examples=150)
@given(st.lists(items | st.none(), max_size=5), st.integers(0, 2**64 - 1))
def test_items_hash_alike(values, seed):
    results = []
    for backend in (native, portable_items):
        hasher = backend.ItemHasher(seed)
        column, present = backend.encode_items(values)
        one_by_one = [hasher.hash_item(value) for value in values]
        assert hasher.hash_column(column).tolist() == [h for h in one_by_one if h is not None]
        results.append((one_by_one, list(column.slices()), repr(present)))
    assert results[0] == results[1]


def test_columns_hash_alike_at_every_length():
    data = np.random.default_rng(0).integers(0, 256, 700_000, np.uint8)
    offsets = np.cumsum(np.arange(1100))
    columns = [Column(Tag.BYTES, data, offsets), Column(Tag.STR, data, offsets.astype(np.int32))]
    columns += [Column(Tag.INT, data.view(np.int64)[1:size]) for size in range(1, 70)]
    for shortest in range(70):  # runs of like lengths have loops of their own
        for lengths in ([shortest] * 150, [shortest, shortest + 1] * 75):
            columns.append(Column(Tag.STR, data, np.cumsum([3, *lengths], dtype=np.int32)))
    for column in columns:
        expected = portable_items.ItemHasher(9).hash_column(column)
        assert np.array_equal(native.ItemHasher(9).hash_column(column), expected)


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
@pytest.mark.parametrize("row", [0, 1, 63, 64, 65, 150])
def test_an_offset_outside_the_data_is_refused(row, dtype):
    for bad in (-10, 1501, np.iinfo(dtype).max, np.iinfo(dtype).min):
        offsets = np.arange(0, 1501, 10, dtype)
        offsets[row] = bad
        with pytest.raises(ValueError, match="offsets do not fit"):
            native.ItemHasher(0).hash_column(Column(Tag.STR, np.zeros(1500, np.uint8), offsets))


@pytest.mark.parametrize("precision", [4, 9, 16])
@pytest.mark.parametrize("name", ["ultra_add", "raise_registers"])
def test_registers_fill_alike(name, precision):
    ours, theirs = np.zeros((2, 1 << precision), np.uint8)
    for size in (0, 5, 2000):
        getattr(native, name)(ours, hashes(size))
        getattr(registers, name)(theirs, hashes(size))
        assert np.array_equal(ours, theirs)


def test_every_pair_of_registers_merges_to_what_both_have_seen():
    def ranks(register):
        top = register >> 2
        flags = [(top, register), (top - 1, register & 2), (top - 2, register & 1)]
        return {rank for rank, seen in flags if seen}

    def register(seen):
        top = max(seen, default=0)
        return 4 * top + 2 * (top - 1 in seen) + (top - 2 in seen)

    valid = [r for r in range(248) if min(ranks(r), default=1) >= 1 and register(ranks(r)) == r]
    left, right = (grid.ravel().astype(np.uint8) for grid in np.meshgrid(valid, valid))
    expected = [register(ranks(a) | ranks(b)) for a, b in np.c_[left, right].tolist()]
    for backend in (native, registers):
        merged = left.copy()
        backend.ultra_merge(merged, right)
        assert merged.tolist() == expected
        assert valid == [r for r in range(256) if backend.ultra_is_valid(np.full(16, r, np.uint8))]


@pytest.mark.parametrize("size", [0, 4, 300, 3000])
def test_sparse_sets_and_maps_merge_alike(size):
    old = np.unique(hashes(size, 1))
    new = np.concatenate([hashes(size, 2), old[::2], old[::3]])
    counts = np.arange(len(old)) - 3
    distinct = len(np.union1d(old, new))
    for limit in (0, distinct - 1, distinct):
        united = native.union(old.tobytes(), new, limit)
        assert united == sparse.union(old.tobytes(), new, limit)
        assert (united is None) == (limit < distinct)
        for weights in (None, 5 - np.arange(len(new))):
            arguments = old.tobytes(), counts.tobytes(), new, weights, limit
            assert native.merge_counts(*arguments) == sparse.merge_counts(*arguments)
    for backend in (native, sparse):
        assert backend.is_ascending(old.tobytes())
        assert not backend.is_ascending(old.tobytes() + old[-1].tobytes())
        assert not backend.is_ascending(old.tobytes() + b"\xff")
        assert backend.magnitude(np.array([-(2**63), 2**63 - 1, -5])) == 2**64 + 4


@pytest.mark.parametrize("independence", [2, 4])
def test_tables_follow_the_textbook_polynomial(independence):
    points = hashes(200)
    weights = np.arange(len(points)) - 100
    rows = [Polynomial.draw(independence, 1, 0), Polynomial((MERSENNE_61 - 1,) * independence)]
    coefficients = np.array([row.coefficients for row in rows], np.uint64)
    expected = np.zeros((2, 37), np.int64)
    for cells, polynomial in zip(expected, rows, strict=True):
        for value, weight in zip(map(polynomial, points.tolist()), weights, strict=True):
            negate = independence == 4 and value % 2
            cells[(value >> 29) * 37 >> 32] += -weight if negate else weight
    for backend in (native, tables):
        table = np.zeros_like(expected)
        backend.table_add(table, coefficients, points, weights)
        assert np.array_equal(table, expected)
        values = backend.evaluate_polynomial(coefficients[1], points)
        assert values.tolist() == list(map(rows[1], points.tolist()))


@pytest.mark.parametrize("distinct", [1, 50, 70_000])
def test_rows_group_alike(distinct):
    ids = np.random.default_rng(0).integers(0, distinct, 3 * distinct)
    # Every length around the 14 bytes that fit in a slot, and zeros that are no padding.
    texts = pa.array([b"%d" % (i // 24) * (i % 8) + b"\0" * (i % 3) for i in ids])
    columns = [Column.of_binary(Tag.BYTES, texts.cast(t)) for t in (pa.binary(), pa.large_binary())]
    for column in (*columns, Column(Tag.INT, ids << 40)):
        compiled, portable = native.KeyTable(), groups.KeyTable()
        for rows in (column[len(ids) // 2 :], column):
            numbers = portable.number(rows)
            assert np.array_equal(compiled.number(rows), numbers)
        assert compiled.forms().equals(portable.forms())
        arguments = np.arange(len(ids)), numbers, len(portable) + 1
        assert all(
            map(np.array_equal, native.sort_by_group(*arguments), groups.sort_by_group(*arguments))
        )


PRINT_EVERY_SKETCH = """
import hashlib, sys
import numpy as np
import beam_sketches as bs
from tests.support.subjects import ALL

print(bs.kernels_in_use())
ids = np.random.default_rng(0).zipf(1.2, 3000) % 10**6
for subject in (subject for subject in ALL if subject.repeatable):
    for items in (ids[:9], ids, [f"é{i}" for i in ids]):
        sketch = subject.of(items[::2], seed=5)
        for item in items[1::2]:
            sketch.add(item, 3 if subject.weighted and len(str(item)) > 2 else 1)
        sketch.merge(subject.of(items[:50], seed=5))
        print(subject.name, hashlib.sha256(sketch.to_bytes()).hexdigest())
assert "apache_beam" not in sys.modules
"""


def python(code, **environment):
    command = [sys.executable, "-c", code]
    environment = os.environ | environment
    return subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)


def test_every_sketch_has_the_same_bytes_on_both_kernels_in_any_process_and_without_beam():
    outputs = []
    for kernels, hash_seed in [("native", "1"), ("portable", "2")]:
        done = python(PRINT_EVERY_SKETCH, BEAM_SKETCHES_KERNELS=kernels, PYTHONHASHSEED=hash_seed)
        assert done.returncode == 0, done.stderr
        in_use, *digests = done.stdout.splitlines()
        assert in_use == kernels
        outputs.append(digests)
    assert outputs[0] == outputs[1] != []


def test_the_switch_falls_back_only_when_it_was_not_forced():
    code = (
        "import sys; sys.modules['beam_sketches.kernels.native.core'] = None;"
        "import beam_sketches as bs; print(bs.kernels_in_use())"
    )
    assert python(code, BEAM_SKETCHES_KERNELS="").stdout == "portable\n"
    assert "C compiler" in python(code, BEAM_SKETCHES_KERNELS="native").stderr
    assert "must be 'native', 'portable'" in python(code, BEAM_SKETCHES_KERNELS="fast").stderr
