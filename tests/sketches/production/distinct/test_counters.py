"""What all of the distinct counters promise, beyond the contract of every sketch."""

import math
from functools import partial

import apache_beam as beam
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import beam_sketches as bs
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.hashed import DENSE
from tests.support.pipelines import apply
from tests.support.statistics import deviation_range, mean_tolerance, most_misses

MAXIMA = [bs.HyperLogLog, bs.LogLog, bs.SuperLogLog]
REGISTERS = [*MAXIMA, bs.FlajoletMartin, bs.KaneNelsonWoodruff]
SMALLEST = [
    *(cls(precision=4) for cls in REGISTERS),
    bs.BottomK(k=3),
    bs.LinearCounter(bits=64),
    bs.Tidemark(copies=1),
    bs.Tidemark(copies=2),
    bs.MinimumHash(copies=1),
]
CLASSES = list(dict.fromkeys(map(type, SMALLEST)))


def filled(sketch, items):
    sketch = sketch.copy()
    sketch.update(items)
    return sketch


def with_payload(sketch, payload):
    return bs.from_bytes(wire.seal(sketch._header, payload, compress=False))


@pytest.mark.parametrize("cls", CLASSES)
def test_it_needs_no_arguments(cls):
    estimate = filled(cls(), np.arange(30_000)).estimate(0.9999)
    assert estimate.lower <= 30_000 <= estimate.upper < math.inf


def test_each_answers_distinct_count_in_a_pipeline():

    functions = [bs.DistinctCountFn(sketch=sketch) for sketch in SMALLEST]
    (answers,) = apply(
        range(150), beam.CombineGlobally(beam.combiners.SingleInputTupleCombineFn(*functions))
    )
    assert list(answers) == [filled(sketch, range(150)).estimate() for sketch in SMALLEST]


@pytest.mark.parametrize("empty", SMALLEST, ids=repr)
def test_the_smallest_shape_is_honest_at_low_and_high_confidence(empty):
    trials, counts, confidences = 250, (4, 50, 400), (0.5, 0.999)
    misses = np.zeros((len(counts), len(confidences)))
    for trial in range(trials):
        sketch = empty.copy()
        for row, count in enumerate(counts):
            sketch.update(np.arange(count) + 1000 * trial)
            for column, confidence in enumerate(confidences):
                value, lower, upper, _ = sketch.estimate(confidence)
                assert lower <= value <= upper
                misses[row, column] += not lower <= count <= upper
    assert (misses <= [most_misses(trials, confidence) for confidence in confidences]).all()


@pytest.mark.parametrize(
    ("empty", "count", "constant"),
    [
        (bs.HyperLogLog(precision=8), 256, 0.79),
        (bs.HyperLogLog(precision=8), 10_000, 1.04),
        (bs.LogLog(precision=8), 10_000, 1.30),
        (bs.SuperLogLog(precision=8), 10_000, 1.10),
        (bs.FlajoletMartin(precision=8), 1000, 0.49),
        (bs.FlajoletMartin(precision=8), 20_000, 0.78),
        (bs.KaneNelsonWoodruff(precision=8), 6500, 1.24),
        (bs.BottomK(k=256), 10_000, 1.0),
        (bs.MinimumHash(copies=256), 300, 1.0),
        (bs.LinearCounter(bits=256), 256, math.sqrt(math.e - 2)),
    ],
    ids=repr,
)
def test_it_is_unbiased_with_the_error_of_theory_and_an_interval_to_match(empty, count, constant):
    trials, theory = 250, constant / 16
    estimates = np.array(
        [filled(empty, np.arange(count) + trial * count).estimate() for trial in range(trials)]
    )
    errors = estimates[:, 0] / count - 1
    assert abs(errors.mean()) < mean_tolerance(theory, trials)
    low, high = deviation_range(trials)
    assert low < errors.std() / theory < high
    missed = (estimates[:, 1] > count) | (estimates[:, 2] < count)
    assert missed.sum() <= most_misses(trials, 0.95)
    assert (estimates[:, 2] - estimates[:, 1]).mean() / 2 < 1.25 * 1.96 * theory * count


@pytest.mark.parametrize(
    "make", [*REGISTERS, bs.BottomK, bs.MinimumHash, partial(bs.LinearCounter, capacity=20_000)]
)
@pytest.mark.parametrize(("error", "confidence"), [(0.5, 0.5), (0.3, 0.999), (0.1, 0.9)])
def test_the_interval_is_within_the_error_that_was_asked_for(make, error, confidence):
    sketch = make(error=error, confidence=confidence)
    for count in (700, 5000, 15_000):
        sketch.update(np.arange(count))
        value, lower, upper, _ = sketch.estimate(confidence)
        assert max(upper - value, value - lower) <= error * value + 1


@pytest.mark.parametrize(
    ("fine", "coarse"),
    [
        *((cls(precision=10), cls(precision=6)) for cls in [*MAXIMA, bs.FlajoletMartin]),
        (bs.BottomK(k=200), bs.BottomK(k=9)),
        (bs.Tidemark(copies=255), bs.Tidemark(copies=65)),
        (bs.MinimumHash(copies=100), bs.MinimumHash(copies=9)),
    ],
    ids=repr,
)
@pytest.mark.parametrize("sizes", [(3, 3), (25, 0), (100, 3), (3, 200), (4000, 0), (4000, 200)])
def test_unequal_sizes_merge_to_one_pass_at_the_smaller(fine, coarse, sizes):
    many, few = np.arange(sizes[0]), np.arange(sizes[1]) + 50
    expected = filled(coarse, np.concatenate([many, few]))
    for mine, theirs in [(0, 1), (1, 0)]:
        sketches = [filled(fine, many), filled(coarse, few)]
        before = sketches[theirs].to_bytes()
        sketches[mine].merge(sketches[theirs])
        assert sketches[mine] == expected
        assert sketches[theirs].to_bytes() == before


@pytest.mark.parametrize(
    "pair",
    [
        (bs.LinearCounter(bits=64), bs.LinearCounter(bits=100)),
        (bs.KaneNelsonWoodruff(precision=5), bs.KaneNelsonWoodruff(precision=6)),
    ],
)
def test_sizes_that_cannot_be_lowered_exactly_never_merge(pair):
    with pytest.raises(bs.IncompatibleSketchError, match=r"bits|precision"):
        pair[0].merge(pair[1])


@pytest.mark.parametrize(
    ("empty", "payload"),
    [
        *((cls(precision=4), DENSE + bytes([61] * 16)) for cls in MAXIMA),
        (bs.FlajoletMartin(precision=4), DENSE + (2**61 - 1).to_bytes(8, "little") * 16),
        (bs.KaneNelsonWoodruff(precision=4), DENSE + bytes([61, 255, 255])),
        (bs.LinearCounter(bits=65), DENSE + b"\xff" * 8 + b"\x01"),
        (bs.Tidemark(copies=3), DENSE + bytes([63] * 3)),
    ],
)
def test_a_saturated_sketch_has_no_upper_bound(empty, payload):
    estimate = with_payload(empty, payload).estimate()
    assert 65 < estimate.lower < estimate.upper == math.inf


@pytest.mark.parametrize(
    ("empty", "payload"),
    [
        (bs.HyperLogLog(precision=4), DENSE + bytes([62] * 16)),
        (bs.HyperLogLog(precision=4), DENSE + bytes(16)),
        (bs.FlajoletMartin(precision=4), DENSE + (2**61).to_bytes(8, "little") * 16),
        (bs.LinearCounter(bits=65), DENSE + bytes(8) + b"\x02"),
        (bs.Tidemark(copies=1), DENSE + bytes([64])),
        (bs.MinimumHash(copies=1), DENSE + (2**61 - 1).to_bytes(8, "little")),
        (bs.BottomK(k=3), bytes(16)),
        (bs.BottomK(k=3), np.arange(4, dtype="<u8").tobytes()),
        (bs.KaneNelsonWoodruff(precision=4), DENSE),
        (bs.KaneNelsonWoodruff(precision=4), DENSE + bytes([3, 255, 127])),  # 15 counters
        (bs.KaneNelsonWoodruff(precision=4), DENSE + bytes([3, 255, 255, 0])),  # padded
        (bs.KaneNelsonWoodruff(precision=4), DENSE + bytes([3] + [0xAA] * 4)),  # base too low
        (bs.KaneNelsonWoodruff(precision=4), DENSE + bytes([255, 255, 255])),
    ],
)
def test_a_state_that_no_input_leads_to_is_refused(empty, payload):
    with pytest.raises(bs.CorruptSketchError):
        with_payload(empty, payload)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("empty", SMALLEST, ids=repr)
@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 255)), max_size=4),
    st.none() | st.sampled_from([0, 1, 60, 61, 255]),
    st.sampled_from([1e-12, 0.95, 1 - 1e-15]),
)
def test_any_payload_is_refused_or_works(empty, edits, fill, confidence):
    real = filled(empty, range(90))
    payload = bytearray(real._payload())
    if fill is not None:
        payload[1:] = bytes([fill]) * (len(payload) - 1)
    for position, byte in edits:
        payload[position % len(payload)] = byte
    try:
        sketch = with_payload(empty, bytes(payload))
    except bs.CorruptSketchError:
        return
    assert sketch._payload() == payload
    for _ in range(2):
        value, lower, upper, _ = sketch.estimate(confidence)
        assert 0 <= lower <= value <= upper
        sketch.merge(real)


@pytest.mark.parametrize(
    ("cls", "arguments", "message"),
    [
        (bs.BottomK, {"k": 2}, "from 3 to"),
        (bs.BottomK, {"k": 9, "error": 0.1}, "not both"),
        (bs.BottomK, {"error": 1e-5}, "would need"),
        (bs.FlajoletMartin, {"precision": 24}, "from 4 to 23"),
        (bs.KaneNelsonWoodruff, {"error": 1e-12}, "would need"),
        (bs.LinearCounter, {"bits": 64, "capacity": 5}, "not both"),
        (bs.LinearCounter, {"capacity": 10**12}, "would need"),
        (bs.LinearCounter, {"error": 1e-12}, "would need"),
        (bs.LinearCounter, {"capacity": 0}, "from 1 to"),
        (bs.MinimumHash, {"error": 0.001}, "cannot reach error=0.001.*use UltraLogLog"),
        (bs.MinimumHash, {"copies": 0}, "from 1 to"),
        (bs.Tidemark, {"error": 0.25}, r"cannot reach error=0.25.*about 0.5\d"),
        (bs.Tidemark, {"copies": 1024}, "from 1 to 1,023"),
    ],
)
def test_a_wrong_argument_is_named(cls, arguments, message):
    with pytest.raises(ValueError, match=message):
        cls(**arguments)
