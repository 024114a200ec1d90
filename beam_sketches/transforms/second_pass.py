"""Heavy hitters in two passes: sketch the input, then count the candidates exactly.

The second pass reads the first one's sketches as a side input. Sessions cannot have one, so there
each key's values are grouped, and one worker reads them twice.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from itertools import islice
from typing import Any, TypeAlias, cast

import apache_beam as beam
from apache_beam import coders, typehints
from apache_beam.coders import Coder
from apache_beam.options.pipeline_options import TypeOptions
from apache_beam.transforms import trigger
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import (
    BoundedWindow,
    FixedWindows,
    GlobalWindows,
    SlidingWindows,
    TimestampCombiner,
)
from apache_beam.typehints.trivial_inference import key_value_types
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketches.sketches.framework.containers import CHUNK_ROWS
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.production.frequency.candidates import FirstPass
from beam_sketches.sketches.production.frequency.exact_ranking import RankingQuestion, exact_ranking
from beam_sketches.sketches.production.frequency.recount import Recount
from beam_sketches.sketches.results import Ranking
from beam_sketches.transforms.batches import batch_adder, repeatable
from beam_sketches.transforms.build import BuildFn
from beam_sketches.transforms.routes.annotations import KeyT, Pairs
from beam_sketches.transforms.routes.calendar import through_shuffle
from beam_sketches.transforms.routes.conditions import keeps_released_steps
from beam_sketches.transforms.routes.fanout import Fanout

_LOGGER = logging.getLogger(__name__)

# A worker passes its counts on when it holds this many groups, or sketches of this size.
_MAX_GROUPS = 10_000
_MAX_SKETCH_BYTES = 64 << 20

# The weight below which items may be unseen, the total weight, and the candidates' weights.
Counts: TypeAlias = tuple[int, int, dict[bytes, int]]


_SideInput: TypeAlias = Mapping[object, Iterable[Sketch]]
# Runs a CombineFn on (key, value) pairs, under a label.
CombineWith: TypeAlias = Callable[[beam.CombineFn, Pairs[Any], str], Pairs[Any]]


@dataclass(frozen=True)
class TwoPasses:
    """How to run both passes."""

    first_pass: BuildFn
    question: RankingQuestion
    confidence: float

    def expand(
        self, pairs: Pairs[KeyT], combine_with: CombineWith, fanout: Fanout, precombine: bool
    ) -> beam.PCollection[tuple[KeyT, Ranking]]:
        _check_repeatable(pairs)
        key_type = key_value_types(pairs.element_type)[0]
        keyed = typehints.KV[key_type, Any]
        if self.first_pass.input_batched:
            hold = beam.Map(_with_repeatable_batch, self.first_pass.weighted)
            pairs |= "HoldBatches" >> hold.with_output_types(keyed)
        # Only for these does Beam surely give a window the side input of that same window.
        if type(pairs.windowing.windowfn) not in (GlobalWindows, FixedWindows, SlidingWindows):
            if fanout != 1:
                _LOGGER.warning("fanout=%s has no effect on two passes over sessions", fanout)
            both = beam.Map(_rank_group, self).with_output_types(typehints.KV[key_type, Ranking])
            return through_shuffle(
                pairs,
                lambda pairs: pairs | "Group" >> beam.GroupByKey() | "BothPasses" >> both,
                "Group",
            )

        sketches = combine_with(self.first_pass, pairs, "FirstPass")
        key_coder = None
        if precombine and not keeps_released_steps(pairs.pipeline):
            key_coder = _shuffle_coder(key_type, pairs.pipeline)
        if key_coder is not None:
            by_bytes = beam.Map(_with_encoded_key, key_coder)
            sketches |= "EncodeKeys" >> by_bytes.with_output_types(typehints.KV[bytes, Sketch])
        count = _RecountInBundle(self, pairs.windowing, key_coder)
        recount = beam.ParDo(count, beam.pvalue.AsMultiMap(sketches))
        return (
            pairs
            | "SecondPass" >> recount.with_output_types(keyed)
            | "Rank" >> beam.CombinePerKey(_RankFn(self.question))
        )

    def start(self, sketch: Sketch) -> Recount:
        return Recount(cast(FirstPass, sketch), self.question, self.confidence)

    def count(self, recount: Recount, values: list[object]) -> None:
        add = batch_adder(self.first_pass.weighted)
        for batch in values if self.first_pass.input_batched else [values]:
            add(recount, batch)

    @property
    def values_at_once(self) -> int:
        return 1 if self.first_pass.input_batched else CHUNK_ROWS


def _shuffle_coder(key_type: object, pipeline: beam.Pipeline) -> Coder | None:
    """Return the coder by whose bytes a shuffle tells keys apart, if it must be deterministic.

    A side input is searched by those bytes, since it would not find NaN or a dataclass by value.
    """
    if pipeline.options.view_as(TypeOptions).allow_non_deterministic_key_coders:
        return None
    return coders.registry.get_coder(key_type).as_deterministic_coder("HeavyHitters")


def _check_repeatable(pairs: Pairs[Any]) -> None:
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


# Beam enforces the annotations of what it calls for each element, so those take any element.


def _with_repeatable_batch(pair: Any, weighted: bool) -> Any:
    key, batch = pair
    return key, repeatable(batch, weighted)


def _with_encoded_key(pair: Any, key_coder: Coder) -> Any:
    key, sketch = pair
    return key_coder.encode(key), sketch


def _rank_group(group: Any, passes: TwoPasses) -> Any:
    key, values = group
    fn = passes.first_pass
    recount, again = passes.start(fn.add_inputs(fn.create_accumulator(), values)), iter(values)
    while some := list(islice(again, passes.values_at_once)):
        passes.count(recount, some)
    return key, exact_ranking(recount.counts, recount.total, recount.unseen, passes.question)


@dataclass
class _Group:
    """One key in one window of a bundle. Its values wait until enough can be counted at once."""

    recount: Recount
    timestamp: Timestamp
    waiting: list[object] = field(default_factory=list)


class _RecountInBundle(beam.DoFn):
    """``(key, Counts)`` for each key and window of a bundle, even if it met no candidate."""

    def __init__(self, passes: TwoPasses, windowing: Windowing, key_coder: Coder | None) -> None:
        self._passes = passes
        self._key_coder = key_coder
        self._values_at_once = passes.values_at_once
        self._earliest = windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_EARLIEST
        self._latest = windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_LATEST

    def start_bundle(self) -> None:
        self._groups: dict[tuple[BoundedWindow, object], _Group] = {}
        self._first_keys: dict[object, object] = {}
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
            group = self._find_group(key, window, sketches, at)
        if (self._earliest and at < group.timestamp) or (self._latest and at > group.timestamp):
            group.timestamp = at
        group.waiting.append(value)
        self._waiting += 1
        if self._waiting >= self._values_at_once:
            # A batch is counted at once, so then no other group has anything waiting.
            self._count([group] if self._waiting == 1 else self._groups.values())
        return drained

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._drain()

    def _find_group(
        self, key: object, window: BoundedWindow, sketches: _SideInput, at: Timestamp
    ) -> _Group:
        name = key if self._key_coder is None else self._key_coder.encode(key)
        # NaN equals no other NaN, but a dict finds the first one that we met by its identity.
        key = self._first_keys.setdefault(name, key)
        if (window, key) not in self._groups:
            self._groups[window, key] = _Group(self._start(key, sketches[name]), at)
        return self._groups[window, key]

    def _start(self, key: object, found: Iterable[Sketch]) -> Recount:
        sketch = next(iter(found), None)
        if sketch is None:
            raise ValueError(
                f"the first pass has no sketch for the key {key!r:.80}; give equal keys one type "
                "(not 1 and 1.0, say)"
            )
        self._sketch_bytes += sketch.size_hint()
        return self._passes.start(sketch)

    def _count(self, groups: Iterable[_Group]) -> None:
        for group in groups:
            if group.waiting:
                self._passes.count(group.recount, group.waiting)
                group.waiting = []
        self._waiting = 0

    def _drain(self) -> Iterator[WindowedValue]:
        self._count(self._groups.values())
        groups = self._groups
        self.start_bundle()
        for (window, key), group in groups.items():
            counts = group.recount.unseen, group.recount.total, dict(group.recount.counts)
            yield WindowedValue((key, counts), group.timestamp, (window,))


@typehints.with_input_types(Any)
@typehints.with_output_types(Ranking)
class _RankFn(beam.CombineFn):
    """Counts in, a Ranking out."""

    def __init__(self, question: RankingQuestion) -> None:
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
        return exact_ranking(counts, total, unseen, self._question)
