import numpy as np
import pytest

from beam_sketches.interop.common import estimate_cells


def chances_of_filled(items, cells):
    """The exact law of the number of filled cells, one item at a time."""
    chances, taken = np.zeros(items + 1), np.minimum(np.arange(items + 1) / cells, 1)
    chances[0] = 1
    for _ in range(items):
        chances = chances * taken + np.roll(chances * (1 - taken), 1)
    return chances


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.95, 0.99, 0.9999])
@pytest.mark.parametrize("cells", [1 << 10, 1 << 15, 1 << 20, 3 << 26])
def test_the_interval_for_filled_cells_holds_by_the_exact_law(cells, confidence):
    for items in (1, 2, 5, 11, 25, 41, 60, 100, 230, 330, 700, 1400):
        chances, held = chances_of_filled(items, cells), 0
        for filled in np.flatnonzero(chances > 1e-12).tolist():
            estimate = estimate_cells(filled, cells, confidence)
            assert estimate.lower < estimate.upper
            held += chances[filled] * (estimate.lower <= items <= estimate.upper)
        assert held >= confidence
        if cells == 1 << 10 and items >= 700:  # enough collisions that rounding matters little
            assert held <= 1 - (1 - confidence) / 2
