import numpy as np
from numpy.typing import NDArray

from beam_sketches.kernels.common import Hashes, Weights

def stable_add(
    table: NDArray[np.int64],
    steps: NDArray[np.int32],
    mantissas: NDArray[np.int32],
    hashes: Hashes,
    weights: Weights,
) -> None: ...
def tug_of_war_add(
    counters: NDArray[np.int64], coefficients: Hashes, hashes: Hashes, weights: Weights
) -> None: ...
