"""`top --exact`: a second pass that counts only the items that the first could not rule out."""

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

import beam_sketches as bs
from beam_sketches import kernels
from beam_sketches.cli.question import Question
from beam_sketches.files.summary import Group, Window
from beam_sketches.hashing.arrow import encode_array
from beam_sketches.hashing.canonical import encode
from beam_sketches.sketches.production.frequency.exact_ranking import exact_ranking, unseen_weight

_MIXER = 0x9E3779B97F4A7C15  # Odd, so that multiplying by it loses no bits.


def shortlist(
    question: Question, key: tuple[Any, ...], window: Window | None, sketch: Any
) -> Group:
    """The first pass's answer, widened to every item that could belong in it."""
    group = question.group(key, window, sketch)
    if group.answer.max_error == 0 or question.share:
        return group
    ranking = sketch.top(sketch.counters)
    place = ranking.hitters[question.top - 1 : question.top]
    floor = place[0].lower if place else 0
    contenders = [hitter for hitter in ranking.hitters if hitter.upper >= floor]
    return group._replace(answer=ranking._replace(hitters=contenders))


def whole(key: tuple[Any, ...], window: Window | None, sketch: Any) -> Group:
    return Group(key, window, sketch.top(sketch.counters))


class Candidates:
    """Picks out of a table, by their hashes, the rows whose key and item are on a shortlist."""

    def __init__(self, groups: Sequence[Group], keys: list[str], items: list[str]) -> None:
        self._columns, self._seed = keys + items, bs.random_seed()
        hasher = kernels.ItemHasher(self._seed)
        by_key = collections.defaultdict(set)
        for group in groups:
            for hitter in group.answer.hitters if group.answer.max_error else ():
                mixed = 0
                for value in (*group.key, *(hitter.item if len(items) > 1 else [hitter.item])):
                    mixed = (mixed * _MIXER + (hasher.hash_item(value) or 0)) % 2**64
                by_key[encode(group.key)].add(mixed)
        self.most_for_a_key = max(map(len, by_key.values()), default=0)
        self._hashes = np.array(sorted(set().union(*by_key.values())), np.uint64)

    def keep(self, table: Any) -> Any:
        hasher = kernels.ItemHasher(self._seed)
        mixed = np.zeros(len(table), np.uint64)
        for name in self._columns:
            column, present = encode_array(table[name])
            mixed *= np.uint64(_MIXER)
            mixed[slice(None) if present is None else present] += hasher.hash_column(column)
        places = np.searchsorted(self._hashes, mixed)
        return table.filter(pa.array(self._hashes.take(places, mode="clip") == mixed))


def settle(
    shortlists: Sequence[Group], counted: Sequence[Group], question: Question, counters: int
) -> list[Group]:
    """Replaces each shortlist that was not exact already by its true ranking."""
    recounted = {(encode(group.key), group.window): group.answer.hitters for group in counted}
    settled = []
    for group in shortlists:
        if group.answer.max_error:
            hitters = recounted.get((encode(group.key), group.window), [])
            ranking = exact_ranking(
                {encode(hitter.item) or b"": hitter.lower for hitter in hitters},
                group.answer.total,
                unseen_weight(group.answer, counters),
                top=None if question.share else question.top,
                share=question.share,
            )
            group = group._replace(answer=ranking)
        settled.append(group)
    return settled
