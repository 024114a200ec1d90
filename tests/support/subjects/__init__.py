"""Every sketch in the registry, as a subject of the contract tests.

A class is tested as ``cls(error=0.25, seed=seed)``, and asked whatever its methods answer. One that
needs more is listed in a ``SUBJECTS`` of a module in this folder.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pytest

from beam_sketches.sketches.framework.registry import KINDS
from beam_sketches.sketches.framework.traits import Input
from tests.support.quantiles import true_quantile
from tests.support.sketches import filled


@dataclass(frozen=True)
class Subject:
    name: str
    make: Callable  # (seed=) -> an empty sketch, small enough to leave its exact form early
    estimated: Callable = len  # a Counter -> what estimate() estimates
    order_free: bool = True  # its bytes depend on the input alone
    repeatable: bool = True  # the same calls give the same bytes
    seeded: bool = True
    python_equality: bool = True  # it takes every item, and equal items are one

    def of(self, items, seed=0):
        return filled(self.make(seed=seed), items)

    @property
    def weighted(self):
        return self.make(seed=0).traits.takes_weights

    @property
    def numeric(self):
        return self.make(seed=0).traits.takes is Input.NUMBERS

    def item(self, number):
        """Return a typical item, which differs for each number."""
        return number / 8 if self.numeric else f"id{number}"

    def answers(self, sketch, counts, confidence=0.95):
        """Return {question: (Estimate, truth)}, given the Counter of the sketch's input."""
        answers = {}
        if hasattr(sketch, "estimate"):
            answers["estimate"] = sketch.estimate(confidence=confidence), self.estimated(counts)
        if hasattr(sketch, "second_moment"):
            truth = sum(count**2 for count in counts.values())
            answers["second_moment"] = sketch.second_moment(confidence=confidence), truth
        if hasattr(sketch, "frequency"):
            item = next(iter(counts), 0)
            answers["frequency"] = sketch.frequency(item, confidence=confidence), counts[item]
        if self.numeric and sketch.count:
            # Those who only compare two sketches' answers pass no counts.
            truth = true_quantile(counts, 0.9) if counts else None
            answers["quantile"] = sketch.quantile(0.9, confidence), truth
        return answers


def _all_subjects():
    listed = [
        subject
        for module in pkgutil.iter_modules(__path__)
        for subject in importlib.import_module(f"{__name__}.{module.name}").SUBJECTS
    ]
    covered = {type(subject.make(seed=0)) for subject in listed}
    plain = [cls for cls in KINDS.values() if cls not in covered]
    return [Subject(cls.__name__, partial(cls, error=0.25)) for cls in plain] + listed


_SUBJECTS = _all_subjects()
# The sketches that count items, and those that take only numbers.
ALL = [subject for subject in _SUBJECTS if not subject.numeric]
NUMERIC = [subject for subject in _SUBJECTS if subject.numeric]


def for_subjects(condition=lambda subject: True, *, numeric=False):
    """With ``numeric``, the sketches that take only numbers are among the subjects."""
    chosen = [subject for subject in ALL + NUMERIC * numeric if condition(subject)]
    return pytest.mark.parametrize("subject", chosen, ids=[subject.name for subject in chosen])
