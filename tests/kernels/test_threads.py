"""Sharing a sketch between threads may lose counts, but never corrupts memory.

A fault shows as a crash here, and as a report under ``make sanitize``.
"""

import contextlib
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pytest

import beam_sketches as bs
from tests.support.subjects import for_subjects


@pytest.fixture
def _frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)


@for_subjects()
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

    def hammer(operation):
        for i in range(30):
            with contextlib.suppress(Exception):  # a race may raise
                operation(i)

    with ThreadPoolExecutor(len(operations)) as pool:
        list(pool.map(hammer, operations))
    assert other.to_bytes() == before
    shared._load(other._payload())
    assert bs.from_bytes(shared.to_bytes()) == other
