"""Heavy hitters in two passes: sketch the input, then count the candidates exactly.

The second pass reads the first one's sketches as a side input. Sessions cannot have one, so there
each key's values are grouped, and one worker reads them twice.
"""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import islice
from typing import Any, TypeAlias

import apache_beam as beam
from apache_beam import typehints
from apache_beam.transforms import trigger
from apache_beam.transforms.window import (
    FixedWindows,
    GlobalWindows,
    SlidingWindows,
    TimestampCombiner,
)
from apache_beam.typehints.trivial_inference import key_value_types
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketches.sketches.framework.containers import CHUNK_ROWS
from beam_sketches.sketches.production.frequency.exact_ranking import exact_ranking
from beam_sketches.sketches.production.frequency.recount import Recount
from beam_sketches.sketches.results import Ranking
from beam_sketches.transforms.batches import batch_adder
from beam_sketches.transforms.build import BuildFn

_LOGGER = logging.getLogger(__name__)

# What a worker holds before it passes its counts on.
_MAX_GROUPS = 10_000
_MAX_SKETCH_BYTES = 64 << 20

# The weight below which items may be unseen, the total weight, and the candidates' weights.
Counts: TypeAlias = tuple[int, int, dict[bytes, int]]


@dataclass(frozen=True)
class TwoPasses:
    """How to run both passes. ``question`` is the arguments of ``exact_ranking``."""

    first_pass: BuildFn
    confidence: float
    question: dict[str, Any]

    def expand(self, pairs: Any, combine_with: Any, fanout: int) -> Any:
        """Return ``(key, Ranking)``. ``combine_with(fn, pairs, label)`` runs the first pass."""
        _check_repeatable(pairs)
        key_type = key_value_types(pairs.element_type)[0]
        # Only for these does Beam surely give a window the side input of that same window.
        if type(pairs.windowing.windowfn) not in (GlobalWindows, FixedWindows, SlidingWindows):
            if fanout > 1:
                _LOGGER.warning("fanout=%d has no effect on two passes over sessions", fanout)
            both = beam.Map(_rank_group, self).with_output_types(typehints.KV[key_type, Ranking])
            return pairs | "Group" >> beam.GroupByKey() | "BothPasses" >> both
        sketches = beam.pvalue.AsMultiMap(combine_with(self.first_pass, pairs, "FirstPass"))
        recount = beam.ParDo(_RecountInBundle(self, pairs.windowing), sketches)
        return (
            pairs
            | "SecondPass" >> recount.with_output_types(typehints.KV[key_type, Any])
            | "Rank" >> beam.CombinePerKey(_RankFn(self.question))
        )

    def count(self, recount: Recount, values: list[Any]) -> None:
        add = batch_adder(self.first_pass.weighted)
        for batch in values if self.first_pass.input_batched else [values]:
            add(recount, batch)

    @property
    def values_at_once(self) -> int:
        return 1 if self.first_pass.input_batched else CHUNK_ROWS


def _check_repeatable(pairs: Any) -> None:
    way_out = "for one pass, leave out exact= and use the default sketch"
    if not pairs.is_bounded:
        raise ValueError(
            "HeavyHitters with exact=True, CountMin or CountSketch reads its input twice, and this "
            f"input is unbounded; {way_out}"
        )
    fires = pairs.windowing.triggerfn
    at_the_end = isinstance(fires, trigger.AfterWatermark) and not (fires.early or fires.late)
    if not (at_the_end or isinstance(fires, trigger.DefaultTrigger)):
        raise ValueError(
            "HeavyHitters with exact=True, CountMin or CountSketch reads each window twice, so it "
            f"needs a trigger that fires once, at the window's end, and not {fires!r}; "
            f"use the default trigger, or {way_out}"
        )


def _rank_group(group: Any, passes: TwoPasses) -> Any:
    key, values = group
    fn = passes.first_pass
    sketch: Any = fn.add_inputs(fn.create_accumulator(), values)
    recount, again = Recount(sketch, passes.confidence), iter(values)
    while some := list(islice(again, passes.values_at_once)):
        passes.count(recount, some)
    return key, exact_ranking(recount.counts, recount.total, recount.unseen, **passes.question)


@dataclass
class _Group:
    recount: Recount
    timestamp: Any
    waiting: list[Any] = field(default_factory=list)


class _RecountInBundle(beam.DoFn):
    """``(key, Counts)`` for each key and window of a bundle, even if it met no candidate."""

    def __init__(self, passes: TwoPasses, windowing: Any) -> None:
        self._passes = passes
        self._values_at_once = passes.values_at_once
        self._earliest = windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_EARLIEST
        self._latest = windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_LATEST

    def start_bundle(self) -> None:
        self._groups: dict[Any, _Group] = {}
        self._waiting = self._sketch_bytes = 0

    def process(
        self,
        pair: Any,
        sketches: Any,
        window: Any = beam.DoFn.WindowParam,
        at: Any = beam.DoFn.TimestampParam,
    ) -> Any:
        key, value = pair
        group, drained = self._groups.get((window, key)), None
        if group is None:
            if len(self._groups) >= _MAX_GROUPS or self._sketch_bytes >= _MAX_SKETCH_BYTES:
                drained = list(self._drain())
            group = self._groups[window, key] = _Group(self._start(sketches, key), at)
        elif (self._earliest and at < group.timestamp) or (self._latest and at > group.timestamp):
            group.timestamp = at
        group.waiting.append(value)
        self._waiting += 1
        if self._waiting >= self._values_at_once:
            # A batch is counted at once, so then no other group has anything waiting.
            self._count([group] if self._waiting == 1 else self._groups.values())
        return drained

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._drain()

    def _start(self, sketches: Any, key: Any) -> Recount:
        sketch = next(iter(sketches[key]), None)
        if sketch is None:
            raise ValueError(
                f"the first pass has no sketch for the key {key!r:.80}; give equal keys one type "
                "(not 1 and 1.0, say)"
            )
        self._sketch_bytes += sketch.size_hint()
        return Recount(sketch, self._passes.confidence)

    def _count(self, groups: Iterable[_Group]) -> None:
        for group in groups:
            if group.waiting:
                self._passes.count(group.recount, group.waiting)
                group.waiting = []
        self._waiting = 0

    def _drain(self) -> Iterator[Any]:
        self._count(self._groups.values())
        groups, self._groups, self._sketch_bytes = self._groups, {}, 0
        for (window, key), group in groups.items():
            counts = group.recount.unseen, group.recount.total, dict(group.recount.counts)
            yield WindowedValue((key, counts), group.timestamp, (window,))


@typehints.with_input_types(Any)
@typehints.with_output_types(Ranking)
class _RankFn(beam.CombineFn):
    """Counts in, a Ranking out."""

    def __init__(self, question: dict[str, Any]) -> None:
        super().__init__()
        self._question = question

    def create_accumulator(self) -> Counts:
        return 0, 0, {}

    def add_input(self, accumulator: Counts, part: Counts) -> Counts:
        (unseen, total, counts), (part_unseen, part_total, part_counts) = accumulator, part
        for form, count in part_counts.items():
            counts[form] = counts.get(form, 0) + count
        return max(unseen, part_unseen), total + part_total, counts

    def merge_accumulators(self, accumulators: Iterable[Counts]) -> Counts:
        return reduce(self.add_input, accumulators, self.create_accumulator())

    def extract_output(self, accumulator: Counts) -> Ranking:
        unseen, total, counts = accumulator
        return exact_ranking(counts, total, unseen, **self._question)
