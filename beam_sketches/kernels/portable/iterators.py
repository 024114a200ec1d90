"""Reading items from an iterator."""

from collections.abc import Iterator
from itertools import islice

from beam_sketches.hashing.snapshot import IMMUTABLE, snapshot


def next_items(iterator: Iterator[object], count: int) -> list[object]:
    """Return up to ``count`` items, each as it was when the iterator gave it."""
    return [item if type(item) in IMMUTABLE else snapshot(item) for item in islice(iterator, count)]
