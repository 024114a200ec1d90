"""What a key weighs in the shuffle and in memory, and what follows for a large job."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import beam_sketches as bs
from beam_sketches.transforms.blocks.packing import SHARDS, block_bytes, to_blocks
from beam_sketches.transforms.blocks.partials import MAX_HELD_BYTES, Partials

FNS = {
    "DistinctCount": bs.DistinctCountFn,
    "HeavyHitters": bs.HeavyHittersFn,
    "SecondMoment": bs.SecondMomentFn,
    "Quantiles": bs.QuantilesFn,
}
ITEMS = (1, 10, 100, 1000, 100_000)
MEASURED_ROWS = 500_000

LARGE_JOB_KEYS = 10**9
BUNDLE = 10**7


class Weight(NamedTuple):
    shuffled: float
    held: float


def names(numbers: Any) -> Any:
    return pa.array([f"{number:016x}" for number in numbers.tolist()])


def weigh(fn: Any, items: int) -> Weight:
    """Return the mean weight of a key that has this many items. Both are strings of 16 bytes."""
    keys, rng = MEASURED_ROWS // items, np.random.default_rng(0)
    rows = rng.permutation(keys * items)
    values = rng.lognormal(size=len(rows)) if isinstance(fn, bs.QuantilesFn) else names(rows)
    partials = Partials(1, [fn])
    groups = partials.keys.number([names(rows % keys)], len(rows))
    # Items of equal weight would all cancel, and leave a ranking with no counters at all.
    weights = rng.integers(1, 100, len(rows)) if isinstance(fn, bs.HeavyHittersFn) else None
    partials.groups[0].add(fn.sketch.prepare(values, weights), groups, keys)
    held, forms = partials.nbytes(), partials.keys.forms()
    blocks = to_blocks(partials, forms, shard_by=forms)
    return Weight(sum(block_bytes(block) for _, (_, block) in blocks) / keys, held / keys)


def readable(size: float) -> str:
    power = min(int(np.log10(size)) // 3, 4)
    return f"{float(f'{size / 1000**power:.2g}'):g} {('B', 'KB', 'MB', 'GB', 'TB')[power]}"


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main() -> None:
    weights = {name: {n: weigh(fn(), n) for n in ITEMS} for name, fn in FNS.items()}
    print(f"\nOne key, shuffled / in memory ({bs.kernels_in_use()} kernels)")
    row("different items", *FNS)
    for count in ITEMS:
        row(f"{count:,}", *(" / ".join(map(readable, weights[name][count])) for name in FNS))

    print(f"\nFew keys: bytes shuffled for 10^12 events in bundles of {BUNDLE:,}")
    row("keys", *FNS)
    for keys in (1, 100, 10_000, 100_000):
        each = (weights[name][min(BUNDLE // keys, max(ITEMS))].shuffled for name in FNS)
        row(f"{keys:,}", *(readable(10**12 // BUNDLE * keys * size) for size in each))

    print(f"\n{LARGE_JOB_KEYS:,} keys, in random order")
    row("transform", "events a key", "shuffled", "a block", "a shard's keys", "parts")
    for name in FNS:
        for events in (10, 100):
            # No key comes twice before a worker's memory is full, so each event is sent alone.
            alone = weights[name][1]
            block = MAX_HELD_BYTES / alone.held / SHARDS * alone.shuffled
            shard = LARGE_JOB_KEYS / SHARDS * weights[name][events].held
            parts = 4 ** max(0, math.ceil(math.log(shard / MAX_HELD_BYTES, 4)))
            sizes = LARGE_JOB_KEYS * events * alone.shuffled, block, shard
            row(name, events, *map(readable, sizes), parts)
