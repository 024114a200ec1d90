"""Spreading a hot key's work without changing its results.

Beam's own fanout windows its partial results again, which moves sessions and drops late data. A
second shuffle keeps the panes only where each window fires once and never merges. Elsewhere the
partial sketches are made inside each bundle, or not at all.
"""

import logging
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import apache_beam as beam
from apache_beam import coders, typehints
from apache_beam.transforms.window import BoundedWindow, TimestampCombiner
from apache_beam.typehints.trivial_inference import key_value_types
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.transforms.routes.annotations import KeyT, Pairs
from beam_sketches.transforms.routes.conditions import fires_once
from beam_sketches.transforms.routes.triggers import counts_elements
from beam_sketches.transforms.typed_dofn import TIMESTAMP, WINDOW, TypedDoFn

_LOGGER = logging.getLogger(__name__)

# A number of shards, or a function that gives each key its number.
Fanout: TypeAlias = int | Callable[[Any], int]

_MAX_PARTIALS = 10_000
_PARTIAL_TYPE = typehints.Optional[Sketch]
_LATEST_TIME_DECIDES = (TimestampCombiner.OUTPUT_AT_EOW, TimestampCombiner.OUTPUT_AT_LATEST)


def combine_with_fanout(
    pairs: Pairs[KeyT], fn: beam.CombineFn, fanout: Fanout, label: str
) -> Pairs[KeyT]:
    key_type = key_value_types(pairs.element_type)[0]
    partials_type = typehints.KV[key_type, _PARTIAL_TYPE]
    if fires_once(pairs) and not pairs.windowing.windowfn.is_merging():
        sharded_type = typehints.KV[typehints.Tuple[key_type, int], Any]
        partials = (
            pairs
            | f"{label}Shard" >> beam.ParDo(_Shard(fanout)).with_output_types(sharded_type)
            | f"{label}Partials" >> beam.CombinePerKey(_PartialFn(fn))
            | f"{label}Unshard" >> beam.Map(_unshard).with_output_types(partials_type)
        )
    elif obstacle := _obstacle_to_partials(pairs):
        _LOGGER.warning(
            "fanout=%s has no effect with %s: partial results would change the panes",
            fanout,
            obstacle,
        )
        return pairs | label >> beam.CombinePerKey(fn)
    else:
        in_bundle = beam.ParDo(_CombineInBundle(fn, key_type, label))
        partials = pairs | f"{label}InBundle" >> in_bundle.with_output_types(partials_type)
    return partials | label >> beam.CombinePerKey(_MergePartialsFn(fn))


def _obstacle_to_partials(pairs: Pairs[KeyT]) -> str | None:
    windowing = pairs.windowing
    if counts_elements(windowing.triggerfn):
        return "a trigger that counts elements"
    if windowing.timestamp_combiner not in _LATEST_TIME_DECIDES:
        # Late elements do not move a pane's timestamp, and a bundle cannot tell which are late.
        return f"timestamp_combiner={windowing.timestamp_combiner}"
    return None


class _Shard(TypedDoFn):
    def __init__(self, fanout: Fanout) -> None:
        super().__init__()
        self._fanout = fanout

    def start_bundle(self) -> None:
        # One shard for a whole bundle, so that the runner still folds it into one sketch per key.
        self._draw = random.SystemRandom().getrandbits(62)

    def process(self, pair: tuple[KeyT, object]) -> Iterable[tuple[tuple[KeyT, int], object]]:
        key, value = pair
        shards = max(self._fanout(key), 1) if callable(self._fanout) else self._fanout
        return (((key, self._draw % shards), value),)


# Beam enforces the annotations of a function in a Map, so this one must take any element.
def _unshard(pair: Any) -> Any:
    (key, _), partial = pair
    return key, partial


class _WrappingFn(beam.CombineFn):
    def __init__(self, fn: beam.CombineFn) -> None:
        super().__init__()
        self._fn = fn
        self.with_input_types(Any)

    def create_accumulator(self) -> Sketch | None:
        return self._fn.create_accumulator()

    def merge_accumulators(self, accumulators: Iterable[Sketch | None]) -> Sketch | None:
        return self._fn.merge_accumulators(accumulators)

    def get_accumulator_coder(self) -> coders.Coder:
        return self._fn.get_accumulator_coder()


@typehints.with_output_types(_PARTIAL_TYPE)
class _PartialFn(_WrappingFn):
    """Values in, a sketch out."""

    @property
    def add_input(self) -> Callable[[Sketch | None, object], Sketch | None]:
        return self._fn.add_input

    def add_inputs(self, accumulator: Sketch | None, elements: Iterable[object]) -> Sketch | None:
        return self._fn.add_inputs(accumulator, elements)

    def extract_output(self, accumulator: Sketch | None) -> Sketch | None:
        return None if accumulator is None else accumulator.copy()


class _MergePartialsFn(_WrappingFn):
    """Partial sketches in, the result out."""

    def __init__(self, fn: beam.CombineFn) -> None:
        super().__init__(fn)
        self.with_output_types(fn.get_type_hints().simple_output_type(fn.default_label()))

    def add_input(self, accumulator: Sketch | None, partial: Sketch | None) -> Sketch | None:
        return self._fn.merge_accumulators([accumulator, partial])

    def extract_output(self, accumulator: Sketch | None) -> object:
        return self._fn.extract_output(accumulator)


@dataclass(slots=True)
class _Partial:
    key: object
    latest: Timestamp
    sketch: Sketch | None


class _CombineInBundle(TypedDoFn):
    """One partial sketch per key, window and bundle, emitted in that same window.

    Sessions are not joined here. That would carry in elements that the runner drops as too late,
    and Prism merges sessions of unequal length wrongly.
    """

    def __init__(self, fn: beam.CombineFn, key_type: object, label: str) -> None:
        super().__init__()
        self._fn = fn
        # The shuffle compares encoded keys: to it 1 and True differ, and a list is a key.
        self._key_coder = coders.registry.get_coder(key_type).as_deterministic_coder(label)

    def start_bundle(self) -> None:
        self._partials: dict[tuple[bytes, BoundedWindow], _Partial] = {}

    def process(
        self, pair: tuple[object, object], window: BoundedWindow = WINDOW, at: Timestamp = TIMESTAMP
    ) -> Iterator[WindowedValue]:
        key, value = pair
        slot = self._key_coder.encode(key), window
        partial = self._partials.get(slot)
        if partial is None:
            if len(self._partials) >= _MAX_PARTIALS:
                yield from self._drain()
            partial = _Partial(key, at, self._fn.create_accumulator())
            self._partials[slot] = partial
        partial.sketch = self._fn.add_input(partial.sketch, value)
        partial.latest = max(partial.latest, at)

    def finish_bundle(self) -> Iterator[WindowedValue]:
        yield from self._drain()

    def _drain(self) -> Iterator[WindowedValue]:
        for (_, window), partial in self._partials.items():
            yield WindowedValue((partial.key, partial.sketch), partial.latest, (window,))
        self._partials = {}
