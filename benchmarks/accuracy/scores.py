"""Answers beside the truth, and whether they keep their promises."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np

from beam_sketches import Estimate
from beam_sketches.sketches.production.distinct.binomial import tails

CONFIDENCE = 0.95
THEORY_TOLERANCE = 0.1
# The chance that sampling noise alone fails one check. There are a few thousand.
FALSE_ALARM = 1e-5
# With fewer runs, the noise of a measured error cannot itself be estimated.
FEWEST_RUNS = 100


@dataclass
class Score:
    """Independent runs of one question. Errors are shares of each run's ``scale``."""

    errors: list[float] = field(default_factory=list)
    theories: list[float] = field(default_factory=list)  # NaN where theory gives no figure
    half_widths: list[float] = field(default_factory=list)
    misses: int = 0

    def add(self, answer: Estimate, truth: float, scale: float, theory: float) -> None:
        scale = scale or 1
        self.errors.append((answer.value - truth) / scale)
        self.theories.append(math.nan if answer.lower == answer.upper else theory)
        self.half_widths.append((answer.upper - answer.lower) / 2 / scale)
        self.misses += not answer.lower <= truth <= answer.upper

    @classmethod
    def pooled(cls, scores: Iterable["Score"]) -> "Score":
        whole = cls()
        for score in scores:
            whole.errors += score.errors
            whole.theories += score.theories
            whole.half_widths += score.half_widths
            whole.misses += score.misses
        return whole

    @property
    def runs(self) -> int:
        return len(self.errors)

    @property
    def bias(self) -> float:
        return float(np.mean(self.errors))

    @property
    def error(self) -> float:
        return _root_mean_square(self.errors)

    @property
    def coverage(self) -> float:
        return 1 - self.misses / self.runs

    def over_theory(self) -> tuple[float, float] | None:
        """Return error / theory and its standard error, if enough runs have a theory."""
        known = ~np.isnan(self.theories)
        if known.sum() < FEWEST_RUNS:
            return None
        squares = (np.array(self.errors)[known] / np.array(self.theories)[known]) ** 2
        ratio = math.sqrt(squares.mean())
        return ratio, float(squares.std() / (2 * (ratio or 1) * math.sqrt(len(squares))))

    def faults(self, *, theory_is_a_limit: bool = False) -> list[str]:
        faults = []
        if tails(self.runs, 1 - CONFIDENCE, self.misses)[1] < FALSE_ALARM:
            faults.append(f"{self.misses} of {self.runs} intervals miss the truth")
        if measured := self.over_theory():
            ratio, noise = measured
            excess = ratio - 1 if theory_is_a_limit else abs(ratio - 1)
            if not excess <= THEORY_TOLERANCE - NormalDist().inv_cdf(FALSE_ALARM) * noise:
                faults.append(f"the error is {ratio:.2f} times that of theory")
        return faults


def _root_mean_square(values: Any) -> float:
    return math.sqrt(np.mean(np.square(values)))


def print_table(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n## {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |", flush=True)
