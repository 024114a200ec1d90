"""CompactCounter's speed: updates beside UltraLogLog, and storage beside DataSketches' CPC.

Its bytes and its error are in ``benchmarks.accuracy``, parts ``sizes`` and ``stored``.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import datasketches
import numpy as np
import pyarrow as pa

import beam_sketches as bs
from beam_sketches.sketches.framework.answers import estimates
from benchmarks.data import flat_ids, named
from benchmarks.measure import compare, report, target

PRECISION = 12
ROWS = 2_000_000
KEYS = 1_000_000
COUNTS = (1, 10, 100, 1000, 3000, 10_000, 1_000_000)


def updating(cls: Any, column: Any, times: int) -> Callable[[], None]:
    def work() -> None:
        for _ in range(times):
            cls(precision=PRECISION).update(column)

    return work


def updates() -> None:
    ids = flat_ids(ROWS)
    columns = {
        "integers": ids,
        "strings": named("user", ids),
        "integers of 500 values": ids % 500,
        "5,000 integers": ids[:5000],
        "500 integers": ids[:500],
    }
    for name, column in columns.items():
        times = min(ROWS // len(column), 1000)
        classes = (bs.UltraLogLog, bs.CompactCounter)
        costs = compare({cls.__name__: partial(updating, cls, column, times) for cls in classes})
        report(f"A column of {name}", costs, times * len(column))
        ratio = costs["CompactCounter"].seconds / costs["UltraLogLog"].seconds
        target("time over UltraLogLog's", ratio, at_most=1.5)


def each_of(action: Callable[[Any], Any], inputs: list[Any]) -> Callable[[], Any]:
    return lambda: deque(map(action, inputs), maxlen=0)


def pair_of_sketches(count: int, number: int) -> tuple[Any, Any]:
    items = range(number * count, (number + 1) * count)
    ours, theirs = bs.CompactCounter(precision=PRECISION), datasketches.cpc_sketch(PRECISION)
    ours.update(items)
    deque(map(theirs.update, items), maxlen=0)
    union = datasketches.cpc_union(PRECISION)
    union.update(theirs)
    return ours, union.get_result()


def storage(count: int) -> None:
    # Many different sketches, so that the processor cannot learn the branches of one.
    pairs = [pair_of_sketches(count, number) for number in range(min(200, 10**7 // count))]
    ours, theirs = (list(side) * (4000 // len(pairs)) for side in zip(*pairs, strict=True))
    our_bytes = [sketch.to_bytes(compress=True) for sketch in ours]
    their_bytes = [sketch.serialize() for sketch in theirs]
    costs = compare(
        {
            "CPC, writing": partial(each_of, lambda sketch: sketch.serialize(), theirs),
            "CPC, reading": partial(each_of, datasketches.cpc_sketch.deserialize, their_bytes),
            "ours, writing": partial(each_of, lambda sketch: sketch.to_bytes(compress=True), ours),
            "ours, reading": partial(each_of, bs.from_bytes, our_bytes),
        }
    )
    report(f"The compressed bytes at a count of {count:,}", costs, len(ours), unit="sketch")
    for steps in (["writing"], ["reading"], ["writing", "reading"]):
        mine, peer = (sum(costs[f"{who}, {s}"].seconds for s in steps) for who in ("ours", "CPC"))
        target(f"{' and '.join(steps)}, time over CPC's", mine / peer, at_most=3)


def by_key(sketch: Any, question: str, items: Any, keys: Any) -> Callable[[], Any]:
    def work() -> Any:
        groups = sketch.grouped()
        groups.add(sketch.prepare(items), keys, KEYS)
        states = groups.states(np.arange(KEYS))
        return estimates(sketch, states, 0.95, lambda one: getattr(one, question)())

    return work


def many_keys() -> None:
    items, keys = pa.array(flat_ids(5 * KEYS)), flat_ids(5 * KEYS, KEYS, seed=1)
    contenders = {
        "UltraLogLog": partial(by_key, bs.UltraLogLog(), "estimate", items, keys),
        "CompactCounter": partial(by_key, bs.CompactCounter(), "estimate", items, keys),
        "CountSketch, F2": partial(by_key, bs.CountSketch(), "second_moment", items, keys),
    }
    title = f"{KEYS:,} keys of about 5 items, from rows to estimates"
    report(title, compare(contenders, rounds=3), KEYS, unit="key")


def main() -> None:
    updates()
    for count in COUNTS:
        storage(count)
    many_keys()
