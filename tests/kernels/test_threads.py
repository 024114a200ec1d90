"""Sharing a sketch between threads may lose counts, but never corrupts memory.

A fault shows as a crash or a failure here, and as a report under ``make sanitize``.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pytest

import beam_sketches as bs
from tests.support.subjects import for_subjects

ROUNDS = 30


@pytest.fixture
def _frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)


@for_subjects(numeric=True)
@pytest.mark.usefixtures("_frequent_switches")
def test_threads_on_one_sketch_leave_the_process_sound(subject):
    shared, other = subject.make(seed=0), subject.of(range(300))
    before = other.to_bytes()
    # A Decimal is encoded in Python, so other threads get in halfway through its add.
    slow = Decimal if subject.python_equality else int
    operations = [
        lambda i: [shared.add(slow(i * 50 + j)) for j in range(50)],
        lambda i: shared.update(np.arange(i * 200, i * 200 + 200)),
        lambda i: shared.merge(other),
        lambda i: shared.to_bytes(),
        lambda i: shared._load(other.empty()._payload()),
    ]

    for operation in operations:  # with no race, none may fail
        operation(0)

    def hammer(operation):
        failures = []
        for i in range(ROUNDS):
            try:
                operation(i)
            except (SystemError, MemoryError):  # compiled code has gone wrong
                raise
            except Exception as error:  # a race may raise, say by resizing a dict that is in use
                failures.append(error)
        return failures

    with ThreadPoolExecutor(len(operations)) as pool:
        failures = [error for errors in pool.map(hammer, operations) for error in errors]
    assert len(failures) < len(operations) * ROUNDS / 2, failures[0]
    assert other.to_bytes() == before
    shared._load(other._payload())
    assert bs.from_bytes(shared.to_bytes()) == other
    for operation in operations:
        operation(0)


@for_subjects(lambda subject: subject.order_free, numeric=True)
@pytest.mark.usefixtures("_frequent_switches")
def test_threads_with_a_sketch_each_do_not_disturb_one_another(subject):
    model, other = subject.make(seed=0), subject.of(range(300))
    other.to_bytes()  # settles what is pending, so that the threads only read it

    def work(first):
        sketch = model.empty()  # which may share its attributes with the others
        for item in range(first, first + 50):
            sketch.add(item)
        sketch.update(np.arange(first, first + 500))
        sketch.merge(other)
        return sketch.to_bytes()

    firsts = range(0, 4000, 1000)
    with ThreadPoolExecutor(len(firsts)) as pool:
        assert list(pool.map(work, firsts)) == list(map(work, firsts))
