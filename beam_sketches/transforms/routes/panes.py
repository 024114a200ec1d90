"""After a stream's GroupByKey: from each pane's partial sketches or values to its result."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias, cast

import apache_beam as beam
from apache_beam import coders
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.trigger import TriggerFn
from apache_beam.transforms.userstate import BagRuntimeState

from beam_sketches.transforms.routes.annotations import bag_state
from beam_sketches.transforms.routes.bundles import UsesFn
from beam_sketches.transforms.typed_dofn import TypedDoFn

Mode: TypeAlias = beam_runner_api_pb2.AccumulationMode.Enum.ValueType
# An encoded key and its encoded accumulators.
Pane: TypeAlias = tuple[bytes, Iterable[bytes]]

_TOTAL = bag_state("total", coders.BytesCoder())


class ParDoInMode(beam.ParDo):
    """A ParDo whose output has another accumulation mode, and maybe another trigger.

    WindowInto would do that too, but it places each element in its windows again.
    """

    def __init__(
        self, dofn: beam.DoFn, accumulation_mode: Mode, trigger: TriggerFn | None = None
    ) -> None:
        super().__init__(dofn)
        self._accumulation_mode, self._trigger = accumulation_mode, trigger

    def get_windowing(self, inputs: Sequence[beam.PCollection[object]]) -> Windowing:
        given = inputs[0].windowing
        return Windowing(
            given.windowfn,
            self._trigger or given.triggerfn,
            self._accumulation_mode,
            given.timestamp_combiner,
            cast(float, given.allowed_lateness),  # Beam takes a Duration too.
        )


class EncodeKey(TypedDoFn):
    """``(key, value)`` in; ``(encoded key, value)`` out."""

    def __init__(self, key_coder: coders.Coder) -> None:
        super().__init__()
        self._key_coder = key_coder

    def process(self, pair: tuple[object, object]) -> Iterable[tuple[bytes, object]]:
        key, value = pair
        return ((self._key_coder.encode(key), value),)


class SketchPane(UsesFn):
    """``(encoded key, values)`` in; ``(encoded key, [partial])`` out."""

    def process(self, pane: tuple[bytes, Iterable[object]]) -> Iterator[Pane]:
        key, values = pane
        yield key, [self._encoded(self._fn.add_inputs(self._fn.create_accumulator(), values))]


class ReadPane(UsesFn):
    """``(encoded key, partials)`` in; ``(key, result)`` out."""

    def __init__(self, fn: beam.CombineFn, key_coder: coders.Coder) -> None:
        super().__init__(fn)
        self._key_coder = key_coder

    def process(self, pane: Pane) -> Iterator[tuple[object, object]]:
        key, partials = pane
        yield self._key_coder.decode(key), self._fn.extract_output(self._merged(partials))


class Accumulate(UsesFn):
    """``(encoded key, partials)`` in; the same with one partial of every pane so far out.

    An accumulating GroupByKey would keep the partials of all its panes, and merge them each time.
    The runner frees the total when its window expires.
    """

    def process(self, pane: Pane, total: BagRuntimeState = _TOTAL) -> Iterator[Pane]:
        key, partials = pane
        merged = self._encoded(self._merged([*total.read(), *partials]))
        total.clear()
        total.add(merged)
        yield key, [merged]
