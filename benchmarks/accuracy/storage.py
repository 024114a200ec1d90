"""Error against stored bytes, after a merge, beside the datasketches package.

A merge matters: until then DataSketches uses an estimator that depends on the order of the items.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import datasketches
import numpy as np

import beam_sketches as bs
from benchmarks.accuracy.scores import print_table

ITEMS_PER_REGISTER = 50
DEFAULT = "UltraLogLog, compressed"
COMPACT = "CompactCounter, compressed"
# The most that the memory-variance product may be, from this many bytes up.
MOST_PRODUCT = {DEFAULT: 2.5, COMPACT: 2.05}
LARGE = 2000

# (precision, two halves of the items) -> the merged sketch's estimate and its stored bytes.
Contender = Callable[[int, list[Any]], tuple[float, bytes]]


class Point(NamedTuple):
    precision: int
    size: float
    error: float
    runs: int

    @property
    def product(self) -> float:
        """Bits times relative variance: what a unit of accuracy costs."""
        return 8 * self.size * self.error**2


def _ours(make: Any, compress: bool, precision: int, halves: list[Any]) -> tuple[float, bytes]:
    left, right = make(precision=precision), make(precision=precision)
    left.update(halves[0])
    right.update(halves[1])
    left.merge(right)
    return left.estimate().value, left.to_bytes(compress)


def _united(union: Any, make: Any, halves: list[Any]) -> Any:
    for half in halves:
        sketch = make()
        deque(map(sketch.update, half.tolist()), maxlen=0)
        union.update(sketch)
    return union


def _their_hll(precision: int, halves: list[Any]) -> tuple[float, bytes]:
    make = partial(datasketches.hll_sketch, precision, datasketches.HLL_8)
    union = _united(datasketches.hll_union(precision), make, halves)
    merged = union.get_result(datasketches.HLL_4)
    return merged.get_estimate(), merged.serialize_compact()


def _their_cpc(precision: int, halves: list[Any]) -> tuple[float, bytes]:
    make = partial(datasketches.cpc_sketch, precision)
    merged = _united(datasketches.cpc_union(precision), make, halves).get_result()
    return merged.get_estimate(), merged.serialize()


def _bottom_k(precision: int) -> bs.BottomK:
    return bs.BottomK(k=1 << (precision - 2))


# Each with its precisions and its runs. The peers take one item a call, so they get fewer.
CONTENDERS: dict[str, tuple[Contender, tuple[int, ...], int]] = {
    DEFAULT: (partial(_ours, bs.UltraLogLog, True), (8, 10, 12, 13), 4000),
    COMPACT: (partial(_ours, bs.CompactCounter, True), (8, 10, 12, 13), 40_000),
    "UltraLogLog": (partial(_ours, bs.UltraLogLog, False), (8, 10, 12), 2000),
    "HyperLogLog, compressed": (partial(_ours, bs.HyperLogLog, True), (8, 10, 12), 2000),
    "BottomK": (partial(_ours, _bottom_k, False), (8, 10, 12), 1000),
    "datasketches HLL_4": (_their_hll, (8, 10, 12), 1000),
    "datasketches CPC": (_their_cpc, (8, 10, 12), 1000),
}


def measure(contender: Contender, precision: int, runs: int) -> Point:
    count, errors, sizes = ITEMS_PER_REGISTER << precision, [], []
    for run in range(runs):
        items = np.arange(run * count, (run + 1) * count)
        estimate, stored = contender(precision, np.split(items, 2))
        errors.append(estimate / count - 1)
        sizes.append(len(stored))
    return Point(precision, float(np.mean(sizes)), float(np.sqrt(np.mean(np.square(errors)))), runs)


def measure_all() -> dict[str, list[Point]]:
    return {
        name: [measure(contender, precision, runs) for precision in precisions]
        for name, (contender, precisions, runs) in CONTENDERS.items()
    }


def report(curves: dict[str, list[Point]]) -> list[str]:
    """Print each contender's sizes from 2 KB up, or else its largest, and return the faults."""
    rows, faults = [], []
    for name, points in curves.items():
        for point in [point for point in points if point.size >= LARGE] or points[-1:]:
            product = f"{point.product:.2f} ± {point.product * (2 / point.runs) ** 0.5:.2f}"
            figures = [f"{point.size:,.0f}", f"{point.error:.2%}", product]
            rows.append([name, str(point.precision), *figures])
            if point.product > MOST_PRODUCT.get(name, np.inf):
                faults.append(f"{name} has a product of {product} at {point.size:,.0f} bytes")
    print_table("Stored bytes", ["sketch", "precision", "bytes", "error", "bits * error^2"], rows)
    return faults
