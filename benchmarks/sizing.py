"""What an accumulator weighs on the wire and in memory, and what follows for a large job."""

import tracemalloc
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

import beam_sketches as bs

FNS = {
    "DistinctCount": bs.DistinctCountFn,
    "HeavyHitters": bs.HeavyHittersFn,
    "SecondMoment": bs.SecondMomentFn,
}
ITEMS = (3, 100, 1000, 10_000, 100_000)
TRIES = 100

BUNDLE = 10**7
KEYS = (1, 1000, 100_000)


class Weight(NamedTuple):
    shuffled: float
    held: float


def weigh(fn: Any, count: int) -> Weight:
    """The most that an accumulator weighs when fed up to ``count`` strings of 16 bytes, one by one.

    Several counts are tried, since buffers and Misra-Gries tables fill and empty in turn.
    """
    names = [f"{number:016x}" for number in range(count)]
    fn.apply(names)  # what all accumulators share is made now
    counts = np.random.default_rng(0).integers(count // 2, count, TRIES).tolist()
    weights = [_weigh_one(fn, names[:some]) for some in {*counts, count}]
    return Weight(*map(max, zip(*weights, strict=True)))


def _weigh_one(fn: Any, names: list[str]) -> Weight:
    tracemalloc.start()
    accumulator = reduce(fn.add_input, names, fn.create_accumulator())
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return Weight(len(fn.get_accumulator_coder().encode(accumulator)), held)


def readable(size: float) -> str:
    power = min(int(np.log10(size)) // 3, 4)
    return f"{float(f'{size / 1000**power:.2g}'):g} {('B', 'KB', 'MB', 'GB', 'TB')[power]}"


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main() -> None:
    weights = {name: {n: weigh(fn(), n) for n in ITEMS} for name, fn in FNS.items()}
    print(f"\nOne accumulator, shuffled / in memory ({bs.kernels_in_use()} kernels)")
    row("different items", *FNS)
    for count in ITEMS:
        row(f"{count:,}", *(" / ".join(map(readable, weights[name][count])) for name in FNS))

    print(f"\nA job in bundles of {BUNDLE:,} events, every event a new item")
    row("transform", "keys", "memory per worker", *(f"shuffled, 10^{n}" for n in range(9, 13)))
    for name in FNS:
        for keys in KEYS:
            each = weights[name][min(BUNDLE // keys, max(ITEMS))]
            shuffled = (10**n // BUNDLE * keys * each.shuffled for n in range(9, 13))
            row(name, f"{keys:,}", readable(keys * each.held), *map(readable, shuffled))


if __name__ == "__main__":
    main()
