"""The grouped form of a sketch gives what a sketch for each group would."""

import numpy as np
import pyarrow as pa
import pytest

import beam_sketches as bs
from beam_sketches.hashing.decoding import decode
from beam_sketches.sketches.framework import answers
from beam_sketches.sketches.framework.traits import Weighting
from beam_sketches.sketches.production.frequency.ranking_columns import ranking_columns

SKETCHES = [
    bs.UltraLogLog(precision=4),
    bs.UltraLogLog(precision=11, seed=3),
    bs.CountSketch(width=8, depth=1),
    bs.CountSketch(width=200, seed=5),
    bs.MisraGries(counters=3),
    bs.MisraGries(counters=100),
    bs.Majority(),
    bs.HyperLogLog(precision=6),
]
GROUPS = 60
ALL = np.arange(GROUPS)
each_sketch = pytest.mark.parametrize("sketch", SKETCHES, ids=repr)


def skewed_rows(sketch, seed, rows=6000):
    """Some groups stay empty or tiny, and some leave their exact form."""
    rng = np.random.default_rng(seed)
    groups = np.minimum(rng.zipf(1.5, rows), GROUPS - 5)
    items = [None if n % 17 == 0 else "x" * (n % 20) + str(n) for n in rng.zipf(1.1, rows) % 3000]
    lowest = {Weighting.SIGNED: -200, Weighting.NON_NEGATIVE: 0}.get(sketch.traits.weights)
    weights = None if lowest is None or seed % 2 else rng.integers(lowest, 200, rows)
    return groups, items, weights


def fill(sketch, seeds):
    grouped, singles = sketch.grouped(), [sketch.empty() for _ in ALL]
    for seed in seeds:
        groups, items, weights = skewed_rows(sketch, seed)
        batch = sketch.prepare(items, weights)
        grouped.add(batch, batch.select(groups), GROUPS)
        for row, group in enumerate(groups):
            singles[group].add(items[row], 1 if weights is None else weights[row])
    return grouped, singles


def states_of(sketches):
    return [sketch.state() for sketch in sketches]


@each_sketch
def test_groups_have_the_states_of_sketches_of_their_own_rows(sketch):
    grouped, singles = fill(sketch, range(3))
    for _ in range(2):  # Reading changes nothing.
        assert grouped.states(ALL).to_pylist() == states_of(singles)


@each_sketch
@pytest.mark.parametrize("form", ["states", "partials"])
def test_states_merge_into_groups_as_their_sketches_do(sketch, form):
    merged, expected = fill(sketch, [0])
    for seed in range(1, 5):
        grouped, singles = fill(sketch, [seed])
        targets = np.random.default_rng(seed).integers(0, GROUPS, GROUPS)
        merged.merge(getattr(grouped, form)(ALL), targets, GROUPS)
        for target, state in zip(targets, states_of(singles), strict=True):
            expected[target].merge(sketch.with_state(state))
    assert merged.states(ALL).to_pylist() == states_of(expected)


@pytest.mark.parametrize("sketch", SKETCHES[1:6:2], ids=repr)
def test_groups_that_grow_at_different_times_keep_their_own_items(sketch):
    # Blocks of every size are cut, given back and cut again, over many pages.
    rng, count = np.random.default_rng(0), 3000
    groups = np.concatenate([rng.integers(0, n, 60_000) for n in (count, 200, count // 2, 20)])
    items = rng.integers(0, 150, len(groups))
    grouped = sketch.grouped()
    grouped.add(sketch.prepare(items), groups, count)
    for group in [*range(0, 200, 7), *range(200, count, 97)]:
        single = sketch.empty()
        single.update(items[groups == group])
        assert grouped.states(np.array([group]))[0].as_py() == single.state()


@each_sketch
def test_memory_follows_the_different_items_and_not_the_rows(sketch):
    grouped, batch = sketch.grouped(), sketch.prepare(["a", "b"] * 5000)
    for _ in range(20):
        grouped.add(batch, np.arange(10_000) // 1000, 10)
    assert 0 < grouped.nbytes() < 10 * 2000


@pytest.mark.parametrize("sketch", [bs.CountSketch(width=8), bs.MisraGries()], ids=repr)
def test_a_count_never_wraps_around(sketch):
    huge, both = sketch.prepare(["a", "a"], [2**62] * 2), np.arange(2)
    grouped = sketch.grouped()
    grouped.add(huge, both, 2)
    states = grouped.states(both)
    with pytest.raises(OverflowError):
        grouped.add(huge, both, 2)
    with pytest.raises(OverflowError):
        sketch.grouped().merge(states, np.zeros(2, np.int64), 1)


def test_weights_that_cancel_leave_room_for_more():
    sketch = bs.CountSketch(width=8)
    grouped = sketch.grouped()
    for weight in [2**61, -(2**61)] * 10 + [3]:
        grouped.add(sketch.prepare(["a"], [weight]), np.zeros(1, np.int64), 1)
    assert sketch.with_state(grouped.states(ALL[:1])[0].as_py()).second_moment().value == 9


@pytest.mark.parametrize("sketch", SKETCHES[1:6:2], ids=repr)
@pytest.mark.parametrize("state", [b"", b"\x00\x01", b"\x02" + bytes(16), b"\xff" * 40])
def test_a_damaged_state_is_refused(sketch, state):
    with pytest.raises(ValueError, match=r"damaged|cannot be read"):
        sketch.grouped().merge(pa.array([state], pa.large_binary()), ALL[:1], 1)


@each_sketch
def test_a_column_of_states_gives_the_stored_forms(sketch):
    grouped, singles = fill(sketch, [0])
    stored = answers.stored_forms(sketch, grouped.states(ALL)[5:])
    assert stored.to_pylist() == [single.to_bytes() for single in singles[5:]]


@pytest.mark.parametrize("sketch", [*SKETCHES[:4], SKETCHES[-1]], ids=repr)
def test_a_column_of_states_gives_the_estimates(sketch):
    def ask(each):
        return each.second_moment(0.9) if isinstance(each, bs.CountSketch) else each.estimate(0.9)

    singles = fill(sketch, [0])[1]
    if isinstance(sketch, bs.CountSketch):
        singles[-1].add("no float holds its square", 2**40 + 1)
    bounds = answers.estimates(sketch, pa.array(states_of(singles), pa.large_binary()), 0.9, ask)
    assert bounds.T.tolist() == [list(ask(single)[:3]) for single in singles]


@pytest.mark.parametrize(
    ("question", "ask"),
    [
        ({"top": 4}, lambda sketch: sketch.top(4)),
        ({"share": 0.07}, lambda sketch: sketch.heavy_hitters(0.07)),
        ({"min_weight": 300}, lambda sketch: sketch.at_least(300)),
    ],
)
def test_a_column_of_states_gives_the_rankings(question, ask):
    grouped, singles = fill(bs.MisraGries(counters=30), [0])
    nothing = dict.fromkeys(["top", "share", "min_weight"])
    found = ranking_columns(grouped.states(ALL)[1:], **nothing | question)
    expected = [ask(single) for single in singles[1:]]
    rankings = zip(found.lengths, found.totals, found.max_errors, strict=True)
    assert list(rankings) == [(len(hitters), *rest) for hitters, *rest in expected]
    items = map(decode, found.forms.to_pylist())
    hitters = zip(items, found.lowers, found.lowers, found.uppers, strict=True)
    assert list(hitters) == [hitter for ranking in expected for hitter in ranking.hitters]
