"""The checks of ``make accuracy`` pass a sound sketch and catch an unsound one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import beam_sketches as bs
from benchmarks.accuracy import cases, counts, simulated
from benchmarks.accuracy.streams import streams
from tests.support.statistics import FALSE_ALARM

SOUND = cases.PRODUCTION[0]


@pytest.fixture(scope="module")
def inputs():
    return [replace(stream, facts=stream.facts[-1:]) for stream in streams(3000)]


def test_the_facts_are_those_of_the_items(inputs):
    for stream in inputs:
        _, totals = np.unique(stream.items.to_pylist(), return_counts=True)
        (facts,) = stream.facts
        assert (facts.distinct, facts.moment(2)) == (len(totals), (totals**2).sum())


def test_a_sound_sketch_has_no_faults(inputs):
    assert counts.measure(SOUND, inputs, most_runs=60).faults() == []


def test_an_error_above_theory_is_a_fault(inputs):
    coarse = replace(SOUND, make=lambda seed: bs.UltraLogLog(precision=8, seed=seed))
    assert "times that of theory" in counts.measure(coarse, inputs, most_runs=60).faults()[0]


def test_intervals_that_are_too_narrow_are_a_fault(inputs):
    narrow = replace(SOUND, question=lambda s, f, _: (s.estimate(0.7), f.distinct, f.distinct))
    assert "miss the truth" in counts.measure(narrow, inputs, most_runs=60).faults()[0]


def test_simulated_registers_have_the_law_of_real_ones():
    count, precision = 500_000, 12
    real = bs.HyperLogLog(precision=precision)
    real.update(np.arange(count))
    hashes = next(simulated.arrivals(precision, np.random.default_rng(0), [count]))
    drawn = simulated.in_state(bs.HyperLogLog(precision=precision), hashes)
    assert stats.ks_2samp(real._dense, drawn._dense).pvalue > FALSE_ALARM
