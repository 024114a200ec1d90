"""Intervals for an estimate whose logarithm is close to normal, but skewed when it is noisy."""

import math

from beam_sketches.sketches.framework.probability import normal_radius


def log_radius(deviation: float, confidence: float) -> float:
    """Return how far off the logarithm may be, given its standard deviation.

    The term in the variance allows for the shift between an unbiased estimate and its logarithm
    (a half), and for skew (Cornish and Fisher's term, for a skewness as large as the deviation).
    """
    z = normal_radius(confidence)
    return z * deviation + (1 / 2 + z * z / 6) * deviation**2


def deviation_for(radius: float, confidence: float) -> float:
    """Return the deviation whose ``log_radius`` is ``radius``.

    >>> round(log_radius(deviation_for(0.1, 0.95), 0.95), 12)
    0.1
    """
    z = normal_radius(confidence)
    return 2 * radius / (z + math.sqrt(z * z + 4 * (1 / 2 + z * z / 6) * radius))
