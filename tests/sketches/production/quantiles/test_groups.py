"""Groups and columns of results give what a sketch for each group would."""

import numpy as np
import pyarrow as pa
import pytest

import beam_sketches as bs
from beam_sketches.sketches.production.quantiles.columns import distribution_columns

SKETCHES = [bs.AdaptiveHistogram(buckets=16), bs.AdaptiveHistogram(), bs.DataSketchesKll(k=16)]
each_sketch = pytest.mark.parametrize("sketch", SKETCHES, ids=repr)
GROUPS = 30
ALL = np.arange(GROUPS)


def fill(sketch, seeds, rows=2000):
    """Some groups stay empty or tiny. Odd seeds have weights, and seeds above 1 round values."""
    grouped, singles = sketch.grouped(), [sketch.empty() for _ in ALL]
    for seed in seeds:
        rng = np.random.default_rng(seed)
        groups = np.minimum(rng.zipf(1.7, rows), GROUPS - 3)
        numbers = rng.integers(-(2**56), 2**56, rows) if seed > 1 else rng.normal(size=rows)
        values = pa.array(numbers, mask=rng.random(rows) < 0.1)
        weights = rng.integers(0, 4, rows) if seed % 2 else None
        batch = sketch.prepare(values, weights)
        grouped.add(batch, batch.select(groups), GROUPS)
        for group in np.unique(groups):
            own = groups == group
            singles[group].update(values.filter(own), None if weights is None else weights[own])
    return grouped, singles


@each_sketch
def test_groups_have_the_states_of_sketches_of_their_own_rows(sketch):
    grouped, singles = fill(sketch, range(4))
    for _ in range(2):  # Reading changes nothing.
        assert grouped.states(ALL).to_pylist() == [single.state() for single in singles]


@each_sketch
def test_states_merge_into_groups_as_their_sketches_do(sketch):
    merged, expected = fill(sketch, [0])
    for seed in (1, 2):
        states = fill(sketch, [seed])[0].states(ALL)
        targets = np.random.default_rng(seed).integers(0, 5, GROUPS) * 7
        merged.merge(states, targets, GROUPS)
        for target, state in zip(targets, states.to_pylist(), strict=True):
            expected[target].merge(sketch.with_state(state))
    assert merged.states(ALL).to_pylist() == [single.state() for single in expected]


@pytest.mark.parametrize("sketch", SKETCHES[::2], ids=repr)
def test_memory_follows_the_groups_and_not_the_rows(sketch):
    grouped, batch = sketch.grouped(), sketch.prepare(np.random.default_rng(0).normal(size=10_000))
    for _ in range(5):
        grouped.add(batch, np.arange(10_000) % 2, 2)
        assert 2 * 100 < grouped.nbytes() < 2 * 4000
        grouped.merge(grouped.states(ALL[:2]), ALL[:2], 2)


@each_sketch
def test_a_count_never_wraps_around_and_a_damaged_state_is_refused(sketch):
    huge, grouped = sketch.prepare([1, 1], [2**62] * 2), sketch.grouped()
    grouped.add(huge, ALL[:2], 2)
    states = grouped.states(ALL[:2])
    with pytest.raises(OverflowError):
        grouped.add(huge, ALL[:2], 2)
    with pytest.raises(OverflowError):
        sketch.grouped().merge(states, np.zeros(2, np.int64), 1)
    damaged = pa.array([states[0].as_py()[:-1]], pa.large_binary())
    with pytest.raises(ValueError, match=r"damaged|cannot be read"):
        sketch.grouped().merge(damaged, ALL[:1], 1)
    with pytest.raises(ValueError, match="not valid"):
        distribution_columns(sketch, damaged, [0.5], 0.9)


@each_sketch
@pytest.mark.parametrize("ranks", [(), (0.99, 0.0, 0.5, 0.5, 1.0)])
def test_a_column_of_states_gives_the_distributions(sketch, ranks):
    grouped, singles = fill(sketch, [1, 2])
    expected = [single.distribution(ranks, 0.9) for single in singles[1:]]
    columns = distribution_columns(sketch, grouped.states(ALL)[1:], ranks, 0.9)
    assert repr(list(columns.to_objects())) == repr(expected)
    assert columns.to_arrow().to_pylist() == [
        each._asdict() | {"quantiles": [quantile._asdict() for quantile in each.quantiles]}
        for each in expected
    ]
