import math

import numpy as np
import pyarrow as pa
import pytest
from scipy.special import zeta

import beam_sketches as bs
from beam_sketches.sketches.production.distinct import ultraloglog
from tests.support.sketches import filled
from tests.support.statistics import deviation_range, mean_tolerance, most_misses


def sketch_of(items, **arguments):
    return filled(bs.UltraLogLog(**arguments), items)


def test_the_constants_follow_from_their_formulas():
    error = math.sqrt(math.log(2) / zeta(2, 1.25))
    assert error == pytest.approx(bs.UltraLogLog._ERROR_CONSTANT, rel=1e-12)
    bias = 1.5 * math.log(2) * zeta(3, 1.25) / zeta(2, 1.25) ** 2
    assert bias == pytest.approx(ultraloglog.BIAS_CONSTANT, rel=1e-12)
    assert ultraloglog._error_constant_at(1e6) == pytest.approx(error, rel=1e-4)


@pytest.mark.parametrize("count", [0, 1, 603, 1000, 1024])
def test_the_default_is_exact_up_to_a_thousand_items(count):
    assert sketch_of([*range(count)] * 2).estimate() == (count, count, count, 0.95)


def test_an_estimate_is_never_called_exact():
    estimate = sketch_of(range(1025)).estimate()
    assert 1025 <= estimate.lower < estimate.upper


@pytest.mark.parametrize(
    ("items", "count"),
    [
        (pa.array([None, None], pa.int8()), 0),
        (pa.array([None, 0]), 1),
        (pa.array([None, ""]), 1),
        (pa.array([9, 9, None, 1, 2])[2:], 2),
        (pa.array([True, True, None, False])[2:], 1),
        ([1, "1", b"1"], 3),
    ],
)
def test_nulls_slices_and_types_are_counted_rightly(items, count):
    assert sketch_of(items).estimate().value == count


@pytest.mark.parametrize("error", [0.3, 0.05, 0.02, 0.005])
@pytest.mark.parametrize("confidence", [0.8, 0.99])
def test_the_interval_is_within_the_error_that_was_asked_for(error, confidence):
    sketch = bs.UltraLogLog(error=error, confidence=confidence)
    sketch.update(np.arange(4 << sketch.precision))
    value, lower, upper, _ = sketch.estimate(confidence)
    assert max(upper - value, value - lower) <= error * value + 0.5


@pytest.mark.parametrize("count", [40, 256, 20_000])
def test_it_is_unbiased_and_its_interval_is_honest_and_no_wider_than_its_error(count):
    trials = 400
    estimates = np.array(
        [sketch_of(np.arange(count), precision=8, seed=seed).estimate() for seed in range(trials)]
    )
    errors = estimates[:, 0] / count - 1
    theory = ultraloglog._error_constant_at(count / 256) / 16
    assert abs(errors.mean()) < mean_tolerance(theory, trials)
    low, high = deviation_range(trials)
    assert low < errors.std() / theory < high
    missed = (estimates[:, 1] > count) | (estimates[:, 2] < count)
    assert missed.sum() <= most_misses(trials, 0.95)
    half_width = (estimates[:, 2] - estimates[:, 1]).mean() / 2
    assert half_width < 1.05 * 1.96 * theory * count + 0.5


@pytest.mark.parametrize("sizes", [(5, 5), (5, 200), (200, 5), (200, 9000), (9000, 0), (0, 9000)])
def test_unequal_precisions_merge_to_one_pass_at_the_lower(sizes):
    fine, coarse = np.arange(sizes[0]), np.arange(sizes[1]) + 100
    expected = sketch_of(np.concatenate([fine, coarse]), precision=7)
    for mine, theirs in [(0, 1), (1, 0)]:
        sketches = [sketch_of(fine, precision=12), sketch_of(coarse, precision=7)]
        before = sketches[theirs].to_bytes()
        sketches[mine].merge(sketches[theirs])
        assert sketches[mine] == expected
        assert sketches[theirs].to_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"error": 2}, ValueError, "for 2%, write 0.02"),
        ({"error": 0}, ValueError, "between"),
        ({"error": float("nan")}, ValueError, "between"),
        ({"error": "0.1"}, TypeError, "a number"),
        ({"error": 1e-6}, ValueError, r"would need [\d,]+ bytes"),
        ({"confidence": 95}, ValueError, "write 0.95"),
        ({"precision": 3}, ValueError, "from 4 to 26"),
        ({"precision": 12.0}, TypeError, "an integer"),
        ({"precision": 12, "error": 0.1}, ValueError, "not both"),
        ({"seed": -1}, ValueError, "from 0"),
        ({"seed": "x"}, TypeError, "an integer"),
    ],
)
def test_a_wrong_argument_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        bs.UltraLogLog(**arguments)
