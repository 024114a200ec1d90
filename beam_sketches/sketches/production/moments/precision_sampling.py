"""F_k for k above 2, by precision sampling."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from beam_sketches import kernels
from beam_sketches.hashing.draws import bin_middles, bin_of, cell_of, draw, sign_of
from beam_sketches.kernels.common import Hashes, Weights
from beam_sketches.kernels.portable.moments import STEPS_PER_LIMB
from beam_sketches.sketches.framework.linear import Table
from beam_sketches.sketches.framework.probability import allowed_failure, normal_radius
from beam_sketches.sketches.framework.rows import row_polynomials
from beam_sketches.sketches.production.moments import variates
from beam_sketches.sketches.production.moments.method import Bounds, Method
from beam_sketches.sketches.production.moments.norms import DEPTH, second_moment
from beam_sketches.sketches.production.moments.occupancy import LEVELS, Occupancy
from beam_sketches.sketches.production.moments.row_intervals import Floats

# Beyond this, n^(1 - 2/k) saves nothing at any real n, and k-th powers of cells overflow floats.
LARGEST_K = 12

_TAIL_REPLAYS = 10  # how many replays must lie beyond a quantile for it to be trusted
_MOST_REPLAYED_CELLS = 1 << 22


class PrecisionSampling(Method):
    """Heavy items are read one by one, and light ones are sampled in proportion to |weight|^k.

    With u uniform, |weight| / u^(1/k) passes a threshold t with probability (|weight| / t)^k. So

        F_k / t^k = (the number of items that pass) + sum of max((|weight| / t)^k - 1, 0)

    on average. The first term is read from one hashed row of scaled weights, in one or two limbs,
    and the second from three plain rows. The threshold is set clear of the noise in the cells. If
    few items pass, the interval is wide, but F_2 and F_0 still give a good lower bound.

    Row 0 of the table is ``| F_0's cells: an eighth | plain | plain | plain |``.

    Andoni, Krauthgamer and Onak, "Streaming algorithms via precision sampling", 2011.
    """

    GAIN = variates.MANTISSA_LIMIT
    MIN_WIDTH = 8 * LEVELS

    @classmethod
    def width_for(cls, k: float, error: float, confidence: float, distinct: int | None) -> float:
        samples = (normal_radius(1 - _failure(confidence) / 2) / math.log1p(error)) ** 2
        if distinct is None:
            return _clearance(3) * samples
        # Equal weights are the worst case. Sampling is only one source of error, so we size for
        # twice the samples. The energy is the mean of u^(-2/k) over the items below the threshold.
        energy = min(k / (k - 2), 1 + math.log(distinct))
        sampled = _clearance(k) * energy * distinct ** (1 - 2 / k) * (2 * samples) ** (2 / k)
        exact = 2 * distinct / (1 + _limbs(k))  # At this width the sketch holds every item exactly.
        return float(min(sampled, exact))

    @property
    def rows(self) -> int:
        return 1 + _limbs(self.k)

    def add(self, table: Table, hashes: Hashes, weights: Weights | None) -> None:
        occupancy, cells, plain = self._parts(table)
        occupancy.add(cells, hashes, weights)
        kernels.table_add(plain, row_polynomials(4, self.seed, DEPTH), hashes, weights)
        first, second = draw(hashes, 2), draw(hashes, 3)
        limbs, steps = np.divmod(_steps(self.k).take(bin_of(second)), STEPS_PER_LIMB)
        amounts = sign_of(first) * variates.mantissas().take(steps)
        if weights is not None:
            amounts *= weights
        np.add.at(table[1:].reshape(-1), limbs * self.width + cell_of(first, self.width), amounts)

    def estimate(self, table: Table, confidence: float) -> Bounds:
        # Half of the allowed misses go to the sample, and the rest to the heavy items and to the
        # lower bound from F_2 and F_0.
        failure = _failure(confidence)
        scales = 2.0 ** (variates.LIMB_OCTAVES * np.arange(self.rows - 1)) / variates.LEAST_MANTISSA
        scaled = np.abs((table[1:] * scales[:, None]).sum(axis=0))
        threshold = self._threshold(scaled)
        occupancy, cells, plain = self._parts(table)
        side_failure = allowed_failure(DEPTH, failure / 5)
        heavy = [self._excess(np.abs(row) / threshold, side_failure) for row in plain]
        bounds = np.median(heavy, axis=0) + _passed(scaled / threshold, failure / 2)
        value, lower, upper = (bounds * threshold**self.k).tolist()
        # F_k is least if the weights are all alike, and they are 1 or more.
        squares = second_moment(plain, failure / 20)[1]
        items = occupancy.estimate(cells, 1 - failure / 10)[2]
        return value, max(lower, squares * max(squares / items, 1) ** (self.k / 2 - 1)), upper

    def _parts(self, table: Table) -> tuple[Occupancy, Table, Table]:
        """Return the counter of F_0, its cells, and the plain rows."""
        columns = self.width // self.MIN_WIDTH
        cells, rest = table[0, : LEVELS * columns], table[0, LEVELS * columns :]
        plain = rest[: len(rest) - len(rest) % DEPTH].reshape(DEPTH, -1)
        return Occupancy(0, columns, self.seed), cells.reshape(LEVELS, columns), plain

    def _threshold(self, sizes: Floats) -> float:
        """Return a threshold well above the root mean square of the cells, cut off at it."""
        clearance = _clearance(self.k)
        threshold = math.sqrt(clearance * np.square(sizes).mean())
        for _ in range(30):
            lower = math.sqrt(clearance * np.square(np.minimum(sizes, threshold)).mean())
            if lower > 0.99 * threshold or lower < 0.5:
                break
            threshold = lower
        return max(threshold, 0.5)

    def _excess(self, sizes: Floats, side_failure: float) -> Bounds:
        """Return the sum of max(size^k - 1, 0) over the items behind a plain row's cells."""

        def excess(sizes: Floats) -> Floats:
            with np.errstate(under="ignore"):
                return np.maximum(sizes**self.k - 1, 0)

        total = float(excess(sizes[sizes > 1]).sum())
        replays = max(math.ceil(_TAIL_REPLAYS / side_failure), 100)
        # A row of n cells cannot show noise that is rarer than 1 in n, so it then gives no bound.
        if side_failure * len(sizes) < 1 or replays * (sizes > 0.5).sum() > _MOST_REPLAYED_CELLS:
            return total, 0.0, math.inf
        errors = _replay_collisions(sizes, excess, replays)
        typical, high, low = np.quantile(errors, [0.5, 1 - side_failure, side_failure]).tolist()
        return max(total - typical, 0), max(total - max(high, 0), 0), total - min(low, 0)


def _passed(sizes: Floats, failure: float) -> Bounds:
    """Return the expected number of scaled items above 1, given the scaled row's cells."""

    def passes(sizes: Floats) -> Floats:
        return (sizes > 1).astype(np.float64)

    count = float(passes(sizes).sum())
    lifted = float(_replay_collisions(sizes, passes, 32).mean())
    # The square root of a Poisson count has a deviation of a half. The correction for noise is of
    # the first order only, so the bounds allow for an error of a third of it.
    radius, doubt = normal_radius(1 - failure) / 2, abs(lifted) / 3
    lower = max(math.sqrt(count) - radius, 0) ** 2 - lifted - doubt
    upper = max((math.sqrt(count + 1) + radius) ** 2 - lifted + doubt, -math.log(failure / 2))
    return max(count - lifted, 0), max(lower, 0), upper


def _replay_collisions(sizes: Floats, score: Callable[[Floats], Floats], replays: int) -> Floats:
    """Return samples of what collisions add to the cells' total ``score``, which is 0 up to 1.

    The noise in an item's cell is drawn like any other cell of the row. So each replay adds a
    random smaller cell, with a random sign, to each cell that this could lift above 1.
    """
    places = np.flatnonzero(sizes > 0.5)
    large = sizes[places]
    words = draw(places.astype(np.uint64), np.arange(replays)[:, None])
    partners = cell_of(words, len(sizes))
    noise = sizes[partners]
    noise[(noise > large) | ((noise == large) & (partners >= places))] = 0  # each pair once
    changes = score(np.abs(large + sign_of(words) * noise)) - score(large) - score(noise)
    totals: Floats = changes.sum(axis=1)
    return totals


def _failure(confidence: float) -> float:
    return max(1 - confidence, 1e-14)  # any less, and 1 minus a share of it would round to 1


def _clearance(k: float) -> float:
    """Return the square of the threshold, in units of the noise in a cell.

    Noise lifts extra items past the threshold. Their share is k (k + 1) / 2 divided by this number,
    which makes it a tenth.
    """
    return 5 * k * (k + 1)


def _limbs(k: float) -> int:
    """Return how many rows of counters hold the factors u^(-1/k), for u down to 2^-40."""
    return 2 if k < 4 else 1


@lru_cache(maxsize=16)
def _steps(k: float) -> NDArray[np.int64]:
    """Return log2 u^(-1/k), in steps, for each bin of u."""
    steps = np.rint(variates.log2(bin_middles()) * (-STEPS_PER_LIMB / (variates.LIMB_OCTAVES * k)))
    capped: NDArray[np.int64] = np.minimum(steps, _limbs(k) * STEPS_PER_LIMB - 1).astype(np.int64)
    return capped
