"""Every sketch on real items, from none to ten million."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from benchmarks.accuracy.cases import Case
from benchmarks.accuracy.scores import Score, print_table
from benchmarks.accuracy.streams import Stream

MOST_RUNS = 250
REPORTED_LENGTH = 100_000


@dataclass(frozen=True)
class Result:
    case: Case
    scores: dict[int, dict[str, Score]]  # by length, then by stream

    def at(self, length: int) -> Score:
        return Score.pooled(self.scores[length].values())

    def faults(self) -> list[str]:
        return [
            f"{self.case.name}, {length:,} items, {name}: {fault}"
            for length, by_stream in self.scores.items()
            for name, score in {**by_stream, "all streams": self.at(length)}.items()
            for fault in score.faults(theory_is_a_limit=self.case.theory_is_a_limit)
        ]


def measure(case: Case, streams: list[Stream], most_runs: int = MOST_RUNS) -> Result:
    """Each run feeds one sketch, with a seed of its own, and asks it at every length."""
    scores: dict[int, dict[str, Score]] = defaultdict(lambda: defaultdict(Score))
    for number, stream in enumerate(streams):
        theories = [case.theory(facts) for facts in stream.facts]
        for run in range(most_runs):
            sketch, fed = case.make(seed=number * most_runs + run), 0
            for facts, theory in zip(stream.facts, theories, strict=True):
                if run * facts.length >= case.budget:
                    break
                sketch.update(stream.items[fed : facts.length])
                fed = facts.length
                scores[fed][stream.name].add(*case.question(sketch, facts, run), theory)
    return Result(case, scores)


def report(title: str, results: list[Result]) -> None:
    header = ["sketch", "bias", "error", "interval", "error / theory", "coverage", "lowest", "runs"]
    print_table(title, header, map(_row, results))


def _row(result: Result) -> list[str]:
    pooled = [result.at(length) for length in result.scores]
    full = [score for score in pooled if score.runs == pooled[0].runs]
    ratios = [measured[0] for score in full if (measured := score.over_theory())]
    span = f"{min(ratios):.2f} to {max(ratios):.2f}" if ratios else "no theory"
    sampled = Score.pooled(score for score in pooled if any(score.half_widths))
    shown = result.at(REPORTED_LENGTH)
    if result.case.shown_stream:
        shown = result.scores[REPORTED_LENGTH][result.case.shown_stream]
    width = np.median(shown.half_widths)
    return [
        result.case.name,
        f"{shown.bias:+.2%}",
        f"{shown.error:.2%}",
        f"±{width:.1%}" if width > 0.01 else f"±{width:.2%}",
        span + " of the limit" * result.case.theory_is_a_limit,
        f"{sampled.coverage:.1%}",
        f"{min(score.coverage for score in full):.1%}",
        f"{shown.runs:,}",
    ]
