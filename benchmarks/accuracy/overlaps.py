"""BottomK's intersection, difference and Jaccard, from large overlaps to almost none."""

import math
from collections import defaultdict

import numpy as np

import beam_sketches as bs
from benchmarks.accuracy.scores import Score, print_table

K = 1024
SIZE = 50_000
RUNS = 500


def main(runs: int = RUNS) -> list[str]:
    rows, faults = [], []
    for shared in (45_000, 5000, 100):
        union, seen = 2 * SIZE - shared, K / SIZE
        truths = {"intersection": shared, "difference": SIZE - shared, "jaccard": shared / union}
        # Each is a binomial share of the items under the threshold.
        theories = {name: math.sqrt((1 / seen - 1) / truths[name]) for name in truths}
        theories["jaccard"] = theories["intersection"] * math.sqrt(1 - truths["jaccard"])
        scores: dict[str, Score] = defaultdict(Score)
        for seed in range(runs):
            left, right = bs.BottomK(k=K, seed=seed), bs.BottomK(k=K, seed=seed)
            left.update(np.arange(SIZE))
            right.update(np.arange(SIZE - shared, union))
            for name, truth in truths.items():
                scores[name].add(getattr(left, name)(right), truth, truth, theories[name])
        for name, score in scores.items():
            width = np.median(score.half_widths)
            figures = [f"{score.bias:+.1%}", f"{score.error:.1%}", f"{theories[name]:.1%}"]
            rows.append([f"{shared:,}", name, *figures, f"±{width:.1%}", f"{score.coverage:.1%}"])
            faults += [f"BottomK.{name}, {shared:,} shared: {fault}" for fault in score.faults()]
    header = ["shared", "question", "bias", "error", "theory", "interval", "coverage"]
    print_table(f"Two sets of {SIZE:,} items in BottomK(k={K})", header, rows)
    return faults
