"""Four kinds of input, and the exact answers for their beginnings."""

import math
import string
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.data import flat_ids, zipf_ids

LENGTHS = (0, 1, 10, 100, 300, 1000, 3000, 10**4, 3 * 10**4, 10**5, 3 * 10**5, 10**6, 10**7)
PROBES = 250


@dataclass(frozen=True)
class Facts:
    """What is true of the first ``length`` items of a stream."""

    length: int
    weights: Any  # each total that some item has
    items: Any  # how many items have it
    probes: list[tuple[Any, int]]  # items to ask about, with their totals

    def moment(self, k: float) -> float:
        if k == math.inf:
            return float(self.weights.max(initial=0))
        return float((self.items * self.weights.astype(float) ** k).sum())

    @property
    def distinct(self) -> int:
        return int(self.items.sum())


@dataclass(frozen=True)
class Stream:
    name: str
    items: Any
    facts: list[Facts]  # for each length, ascending


def streams(longest: int = LENGTHS[-1]) -> list[Stream]:
    ids = np.arange(longest)
    return [
        _stream("sequential ids", ids, pa.array(ids)),
        _stream("short strings", ids, _short_strings(ids)),
        _stream("skewed", (skewed := zipf_ids(longest)), pa.array(skewed)),
        _stream("flat", (flat := flat_ids(longest)), pa.array(flat)),
    ]


def _stream(name: str, ids: Any, items: Any) -> Stream:
    probes, facts = items[:PROBES].to_pylist(), []
    for length in (length for length in LENGTHS if length <= len(ids)):
        totals = np.bincount(ids[:length], minlength=ids[:PROBES].max() + 1)
        weights, counts = np.unique(totals[totals > 0], return_counts=True)
        asked = list(zip(probes, totals[ids[:PROBES]].tolist(), strict=True))
        facts.append(Facts(length, weights, counts, asked))
    return Stream(name, items, facts)


def _short_strings(ids: Any) -> Any:
    """Return "aaaa", "baaa", ...: four letters or digits, which differ in very few bits."""
    alphabet = np.frombuffer((string.ascii_letters + string.digits).encode(), np.uint8)
    letters = np.stack([alphabet[ids // 62**place % 62] for place in range(4)], axis=1)
    return pa.array(letters.view("S4").ravel()).cast(pa.string())
