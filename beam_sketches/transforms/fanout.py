"""Spreading a hot key's work without changing its results.

Beam's own fanout windows its partial results again, which moves sessions and drops late data. A
second shuffle keeps the panes only where each window fires once and never merges. Elsewhere the
partial sketches are made inside each bundle, or not at all.
"""

import logging
import random
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam import typehints
from apache_beam.transforms import trigger
from apache_beam.transforms.window import TimestampCombiner
from apache_beam.typehints.trivial_inference import key_value_types
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketches.sketches.base import Sketch

_LOGGER = logging.getLogger(__name__)

_MAX_PARTIALS = 10_000
_PARTIAL_TYPE = typehints.Optional[Sketch]


def combine_with_fanout(pairs: Any, fn: Any, fanout: int, label: str) -> Any:
    windowing = pairs.windowing
    key_type = key_value_types(pairs.element_type)[0]
    partials_type = typehints.KV[key_type, _PARTIAL_TYPE]
    if windowing.windowfn.is_merging() or _counts_elements(windowing.triggerfn):
        _LOGGER.warning(
            "fanout=%d has no effect under session windows or a trigger that counts elements: "
            "partial results would change the panes",
            fanout,
        )
        return pairs | label >> beam.CombinePerKey(fn)
    fires_once = isinstance(windowing.triggerfn, trigger.DefaultTrigger) and (
        pairs.is_bounded or windowing.allowed_lateness == 0
    )
    if fires_once:
        sharded_type = typehints.KV[typehints.Tuple[key_type, int], Any]
        partials = (
            pairs
            | f"{label}Shard" >> beam.ParDo(_Shard(fanout)).with_output_types(sharded_type)
            | f"{label}Partials" >> beam.CombinePerKey(_PartialFn(fn))
            | f"{label}Unshard" >> beam.Map(_unshard).with_output_types(partials_type)
        )
    else:
        in_bundle = beam.ParDo(_CombineInBundle(fn, windowing)).with_output_types(partials_type)
        partials = pairs | f"{label}Partials" >> in_bundle
    return partials | label >> beam.CombinePerKey(MergePartialsFn(fn))


def _counts_elements(node: Any) -> bool:
    """Whether a trigger waits for several elements, as opposed to for any."""
    if isinstance(node, trigger.AfterCount):
        return bool(node.count > 1)
    if isinstance(node, trigger.AfterEach):  # it may take one step per element
        return True
    children = [getattr(node, name, None) for name in ("early", "late", "underlying")]
    return any(map(_counts_elements, filter(None, [*children, *getattr(node, "triggers", ())])))


class _Shard(beam.DoFn):
    def __init__(self, fanout: int) -> None:
        self._fanout = fanout

    def start_bundle(self) -> None:
        # One shard for a whole bundle, so that the runner still folds it into one sketch per key.
        self._shard = random.SystemRandom().randrange(self._fanout)

    def process(self, pair: Any) -> Any:
        key, value = pair
        return (((key, self._shard), value),)


def _unshard(pair: Any) -> Any:
    (key, _), partial = pair
    return key, partial


class _WrappingFn(beam.CombineFn):
    def __init__(self, fn: Any) -> None:
        super().__init__()
        self._fn = fn
        self.with_input_types(Any)

    def create_accumulator(self) -> Any:
        return self._fn.create_accumulator()

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        return self._fn.merge_accumulators(accumulators)

    def get_accumulator_coder(self) -> Any:
        return self._fn.get_accumulator_coder()


@typehints.with_output_types(_PARTIAL_TYPE)
class _PartialFn(_WrappingFn):
    """Values in, a sketch out."""

    @property
    def add_input(self) -> Any:
        return self._fn.add_input

    def add_inputs(self, accumulator: Any, elements: Iterable[Any]) -> Any:
        return self._fn.add_inputs(accumulator, elements)

    def extract_output(self, accumulator: Any) -> Any:
        return None if accumulator is None else accumulator.copy()


class MergePartialsFn(_WrappingFn):
    """Partial sketches in, the result out."""

    def __init__(self, fn: Any) -> None:
        super().__init__(fn)
        self.with_output_types(fn.get_type_hints().simple_output_type(fn.default_label()))

    def add_input(self, accumulator: Any, partial: Any) -> Any:
        return self._fn.merge_accumulators([accumulator, partial])

    def extract_output(self, accumulator: Any) -> Any:
        return self._fn.extract_output(accumulator)


class _CombineInBundle(beam.DoFn):
    """One partial sketch per key, window and bundle, emitted in that same window."""

    def __init__(self, fn: Any, windowing: Any) -> None:
        self._fn = fn
        self._earliest = windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_EARLIEST

    def start_bundle(self) -> None:
        self._partials: dict[Any, list[Any]] = {}

    def process(
        self, pair: Any, window: Any = beam.DoFn.WindowParam, at: Any = beam.DoFn.TimestampParam
    ) -> Iterator[Any]:
        key, value = pair
        entry = self._partials.get((window, key))
        if entry is None:
            if len(self._partials) >= _MAX_PARTIALS:
                yield from self._drain()
            entry = self._partials[window, key] = [self._fn.create_accumulator(), at]
        entry[0] = self._fn.add_input(entry[0], value)
        entry[1] = min(entry[1], at) if self._earliest else max(entry[1], at)

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._drain()

    def _drain(self) -> Iterator[Any]:
        partials, self._partials = self._partials, {}
        for (window, key), (partial, at) in partials.items():
            yield WindowedValue((key, partial), at, (window,))
