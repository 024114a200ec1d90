"""Tolerances that follow from a stated chance of a false alarm, not from tuning."""

from scipy import stats

FALSE_ALARM = 1e-5


def most_misses(trials, confidence):
    """The most misses that an interval with exactly this confidence plausibly has."""
    return int(stats.binom.isf(FALSE_ALARM, trials, 1 - confidence))


def mean_tolerance(deviation, trials):
    return stats.norm.isf(FALSE_ALARM / 2) * deviation / trials**0.5


def deviation_range(trials):
    """The range of (measured / true) standard deviation, for normal errors."""
    low, high = stats.chi2.ppf([FALSE_ALARM / 2, 1 - FALSE_ALARM / 2], trials)
    return (low / trials) ** 0.5, (high / trials) ** 0.5
