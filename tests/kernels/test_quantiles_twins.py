"""The compiled quantile kernels and the portable ones hold, answer and refuse the same."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_sketches.kernels.portable import histogram, kll, numbers
from tests.support.mutations import mutated
from tests.support.quantiles import shapes, weights

native = pytest.importorskip("beam_sketches.kernels.native.quantiles", reason="no compiler")

TWINS = {
    "histogram": (native.HistogramState, histogram.HistogramState),
    "kll": (native.KllState, kll.KllState),
}
each_kind = pytest.mark.parametrize("kind", TWINS)
RATIOS = [(0, 1), (1, 3), (1, 2), (999, 1000), (1, 1)]
ODD_ITEMS = [None, True, "1", 2**53, 2**53 + 1, -(2**53) - 1, np.float64(0.5), np.int8(1)]
rows = st.lists(st.tuples(st.floats(allow_nan=False), weights, st.booleans()), max_size=40)


def new(cls, limit):
    state = cls()
    state._set_limit(limit)
    return state


def seen(state):
    """Return all that a state shows, as text, in which NaN equals NaN and -0 differs from 0."""
    shown = [state._payload(), state._total_weight()]
    if state._total_weight() and isinstance(state, TWINS["kll"]):
        shown += [state._extremes(), state._retained()]
    elif state._total_weight():
        shown += [state._totals(), state._quantiles(RATIOS), [c.tolist() for c in state._bins()]]
    return repr(shown)


@settings(max_examples=100)
@given(st.lists(st.floats() | st.integers() | st.sampled_from(ODD_ITEMS), max_size=3))
def test_lists_become_the_same_floats(items):
    assert repr(native.plain_floats(items)) == repr(numbers.plain_floats(items))


@each_kind
@settings(max_examples=60)
@given(rows, rows)
def test_weighted_rows_merges_and_lowering_give_the_same(kind, first, second):
    def run(cls):
        states = [new(cls, 12), new(cls, 12)]
        for state, part in zip(states, (first, second), strict=True):
            columns = ([row[index] for row in part] for index in range(3))
            state._add_numbers(*map(np.array, columns, (np.float64, np.int64, np.bool_)))
        states[0]._merge(states[1])
        before = seen(states[0])
        states[0]._set_limit(8)
        return before, seen(states[0]), seen(states[1])

    assert run(TWINS[kind][0]) == run(TWINS[kind][1])


@each_kind
@pytest.mark.parametrize("limit", [8, 200, 2048])
def test_long_columns_and_single_values_give_the_same(kind, limit):
    for values in shapes(9000).values():
        states = [new(cls, limit) for cls in TWINS[kind]]
        for state in states:
            for value in values[:300].tolist():
                state.add(value)
            state._add_numbers(values[300:], None, None)
        assert seen(states[0]) == seen(states[1])


@each_kind
def test_both_readers_take_and_refuse_the_same_payloads(kind):
    def outcome(cls, payload):
        state = new(cls, 8)
        try:
            state._read(payload)
        except ValueError:
            return None
        assert state._payload() == payload
        return seen(state)

    samples, rng = [], random.Random(0)
    for size in (1, 5, 40):
        for values in shapes(size).values():
            state = new(TWINS[kind][0], 8)
            state._add_numbers(values, None, values > 3)
            samples.append(state._payload())
    accepted = 0
    for _ in range(3000):
        payload = mutated(rng.choice(samples), rng)
        compiled, portable = (outcome(cls, payload) for cls in TWINS[kind])
        assert compiled == portable, payload
        accepted += compiled is not None
    assert 50 < accepted < 2950
