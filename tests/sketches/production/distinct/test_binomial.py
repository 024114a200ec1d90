import pytest
from scipy import stats

from beam_sketches.sketches.production.distinct.binomial import tails, trials_between


@pytest.mark.parametrize(
    ("trials", "chance", "hits"),
    [(0, 0.5, 0), (9, 0.999, 7), (10**6, 0.01, 10_500), (10**6, 0.01, 9400), (50, 0.01, 12)],
)
def test_tails_agree_with_scipy(trials, chance, hits):
    law = stats.binom(trials, chance)
    assert tails(trials, chance, hits) == pytest.approx((law.cdf(hits), law.sf(hits - 1)), rel=1e-6)


def test_as_many_trials_as_there_are_hashes_lose_no_precision():
    law = stats.poisson(1024)
    assert tails(2**64, 2.0**-54, 990) == pytest.approx((law.cdf(990), law.sf(989)), rel=1e-9)


@pytest.mark.parametrize("hits", [1, 7, 400])
@pytest.mark.parametrize("chance", [0.1, 0.5, 0.99])
def test_the_bounds_are_the_last_plausible_counts(hits, chance):
    fewest, most = trials_between(hits, hits, chance, 0.025)
    law = stats.binom
    assert law.sf(hits - 1, fewest - 1, chance) <= 0.025 < law.sf(hits - 1, fewest, chance)
    assert law.cdf(hits, most + 1, chance) <= 0.025 < law.cdf(hits, most, chance)
