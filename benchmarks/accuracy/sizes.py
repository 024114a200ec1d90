"""Stored bytes and error at every count from 1 to 10^7, beside CPC and BigQuery's format."""

import math
from collections import defaultdict, deque
from statistics import NormalDist
from typing import Any

import datasketches
import numpy as np

import beam_sketches as bs
from benchmarks.accuracy.scores import FALSE_ALARM, FEWEST_RUNS, print_table

PRECISION = 12
COUNTS = sorted({round(10 ** (step / 6)) for step in range(43)})
MOST_RUNS = 2000
ITEMS_FOR_EACH_COUNT = 10**8
# These two are only drawn, and their sizes vary little.
RUNS_OF_THE_OTHERS = 10

COMPACT = f"CompactCounter(precision={PRECISION}), compressed"
CPC = f"datasketches CPC, lg_k {PRECISION}"
DEFAULT = "UltraLogLog(precision=13), compressed"
BIGQUERY = "BigQuery's HLL++, precision 13"

# By contender and count, the stored bytes and the relative error of each run.
Runs = dict[str, dict[int, list[tuple[int, float]]]]


def measure() -> Runs:
    runs: Runs = {name: defaultdict(list) for name in (COMPACT, CPC, DEFAULT, BIGQUERY)}
    for run in range(MOST_RUNS):
        ours: dict[str, Any] = {COMPACT: bs.CompactCounter(precision=PRECISION)}
        if run < RUNS_OF_THE_OTHERS:
            ours |= {DEFAULT: bs.UltraLogLog(), BIGQUERY: bs.BigQueryHll(precision=13)}
        cpc, first, fed = datasketches.cpc_sketch(PRECISION), run * COUNTS[-1], 0
        for count in (count for count in COUNTS if run * count < ITEMS_FOR_EACH_COUNT):
            for name, sketch in ours.items():
                sketch.update(np.arange(first + fed, first + count))
                stored = sketch.export() if name == BIGQUERY else sketch.to_bytes(compress=True)
                runs[name][count].append((len(stored), sketch.estimate().value / count - 1))
            deque(map(cpc.update, range(first + fed, first + count)), maxlen=0)
            # A union drops CPC's order-dependent estimator, and the 16 bytes that hold it.
            union = datasketches.cpc_union(PRECISION)
            union.update(cpc)
            merged, fed = union.get_result(), count
            runs[CPC][count].append((len(merged.serialize()), merged.get_estimate() / count - 1))
    return runs


def mean_bytes(runs: Runs) -> dict[str, dict[int, float]]:
    return {
        name: {count: float(np.mean([size for size, _ in found])) for count, found in each.items()}
        for name, each in runs.items()
    }


def report(runs: Runs) -> list[str]:
    """Print the powers of ten, and return the faults at any count."""
    sizes, rows, faults = mean_bytes(runs), [], []
    for count in COUNTS:
        if sizes[COMPACT][count] > sizes[CPC][count]:
            faults.append(f"CompactCounter stores more than CPC at {count:,} items")
        ours, theirs = (np.array(runs[name][count])[:, 1] ** 2 for name in (COMPACT, CPC))
        errors = ["", ""]
        if len(ours) >= FEWEST_RUNS:
            errors = [f"{math.sqrt(squares.mean()):.2%}" for squares in (ours, theirs)]
            noise = math.sqrt((ours.var() + theirs.var()) / len(ours))
            # Until two items share a cell, both estimates are within a millionth of the count.
            if ours.mean() - theirs.mean() > 1e-12 - NormalDist().inv_cdf(FALSE_ALARM) * noise:
                faults.append(f"CompactCounter errs more than CPC at {count:,} items")
        if math.log10(count).is_integer():
            figures = [f"{each[count]:,.0f}" for each in sizes.values()]
            rows.append([f"{count:,}", *figures, *errors, f"{len(ours):,}"])
    header = ["items", *sizes, "error of CompactCounter", "error of CPC", "runs"]
    print_table("Stored bytes at each count", header, rows)
    closest = max(COUNTS, key=lambda count: sizes[COMPACT][count] / sizes[CPC][count])
    ratio = sizes[COMPACT][closest] / sizes[CPC][closest]
    print(f"\nCompactCounter is closest to CPC at {closest:,} items, with {ratio:.3f} of its bytes")
    return faults
