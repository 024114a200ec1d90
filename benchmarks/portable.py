"""The portable kernels, per element, against ``ApproximateUnique``."""

import os
import subprocess
import sys

import beam_sketches as bs
from benchmarks import peers
from benchmarks.measure import target
from benchmarks.pairs import measure


def main() -> None:
    if bs.kernels_in_use() != "portable":  # the kernels are chosen at import
        environment = os.environ | {"BEAM_SKETCHES_KERNELS": "portable"}
        subprocess.run([sys.executable, "-m", __name__], env=environment, check=True)
        return
    both = {"DistinctCount": bs.DistinctCount.PerKey, "ApproximateUnique": peers.approximate_unique}
    for keys in (100, 100_000):
        costs = measure(
            "Portable kernels", both, keys, False, once=["ApproximateUnique"] * (keys == 100)
        )
        ratio = costs["ApproximateUnique"].seconds / costs["DistinctCount"].seconds
        target("ApproximateUnique / DistinctCount", ratio, at_least=2)


if __name__ == "__main__":
    main()
