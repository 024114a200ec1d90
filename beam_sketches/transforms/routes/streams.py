"""A combine per key on a stream that keeps sketches, and not events, in the runner's state.

Runners other than Dataflow keep every element in a GroupByKey until its window expires. Here that
GroupByKey, with the pipeline's own trigger, still decides every pane and drops what is too late.
The steps before it give it few elements, and the steps after it let it forget them.

No step that has state takes a name that release 0.1 used. A runner therefore refuses a checkpoint
of that release, and never reads its events as sketches.
"""

import logging
import math
from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary

import apache_beam as beam
from apache_beam import coders, typehints
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.trigger import AccumulationMode, AfterCount, AfterWatermark
from apache_beam.transforms.window import TimestampCombiner
from apache_beam.typehints.trivial_inference import key_value_types

from beam_sketches.transforms.routes import bundles, holding, panes
from beam_sketches.transforms.routes.annotations import KeyT, Pairs
from beam_sketches.transforms.routes.conditions import (
    can_total_panes,
    has_scripted_clock,
    runs_in_python,
)
from beam_sketches.transforms.routes.triggers import Pauses, most_waiting, pauses_of
from beam_sketches.transforms.typed_dofn import TypedDoFn

_LOGGER = logging.getLogger(__name__)
_WARNED: WeakKeyDictionary[beam.Pipeline, set[str]] = WeakKeyDictionary()

_SHARDS = 64
# This many events take about as much room as a default sketch.
_FEW_EVENTS = 1000
_UNTIL_THE_END = Pauses(math.inf, 0)

_PAIR = typehints.KV[Any, Any]
_ENTRY = typehints.KV[bytes, bytes]
_PANE = typehints.KV[bytes, typehints.Iterable[bytes]]


def combine_on_stream(
    pairs: Pairs[KeyT], fn: beam.CombineFn, label: str, fanout: int
) -> Pairs[KeyT] | None:
    """Return what ``pairs | label >> beam.CombinePerKey(fn)`` would, or None to leave it to that.

    Logs a warning if the runner's state will grow with the events.
    """
    windowing = pairs.windowing
    if obstacle := _obstacle(windowing):
        _warn_once(
            pairs.pipeline, f"with {obstacle}, it keeps every event until its window expires"
        )
        return None
    key_type, value_type = key_value_types(pairs.element_type)
    key_coder = coders.registry.get_coder(key_type).as_deterministic_coder(label)
    pauses = pauses_of(windowing.triggerfn)
    accumulates = windowing.accumulation_mode == AccumulationMode.ACCUMULATING
    # A total for each key costs a round trip, which is wasted on windows that seldom fire twice.
    fires_early = pauses is None or pauses.early < math.inf
    totals = accumulates and fires_early and can_total_panes(pairs.pipeline)
    mode = AccumulationMode.DISCARDING if totals else windowing.accumulation_mode

    if pauses is not None:
        entries = _entries(pairs, fn, key_coder, pauses, mode, _SHARDS * fanout, label)
        grouped = entries | f"{label}Panes" >> beam.GroupByKey()
    else:
        # The trigger must see each element, so they wait for it as they are.
        _warn_of_waiting_events(pairs, keeps_panes=accumulates and not totals)
        if not totals:
            return None
        encode = panes.ParDoInMode(panes.EncodeKey(key_coder), mode).with_input_types(_PAIR)
        grouped = (
            pairs
            | f"{label}Keys" >> encode.with_output_types(typehints.KV[bytes, value_type])
            | f"{label}Events" >> beam.GroupByKey()
            | f"{label}Sketch" >> beam.ParDo(panes.SketchPane(fn)).with_output_types(_PANE)
        )
    if totals:
        grouped |= f"{label}Total" >> beam.ParDo(panes.Accumulate(fn)).with_output_types(_PANE)
    result_type = fn.get_type_hints().simple_output_type(label) or Any
    read = panes.ParDoInMode(panes.ReadPane(fn, key_coder), windowing.accumulation_mode)
    return grouped | f"{label}Read" >> read.with_output_types(typehints.KV[key_type, result_type])


def _obstacle(windowing: Windowing) -> str | None:
    if windowing.windowfn.is_merging():
        # Runners offer no state in such windows. Outside them, a DoFn cannot tell which events the
        # runner would drop as too late, since it cannot see the watermark.
        return f"{type(windowing.windowfn).__name__}, whose windows merge"
    if windowing.timestamp_combiner != TimestampCombiner.OUTPUT_AT_EOW:
        # A timer in Python cannot hold the watermark at a time before its own.
        return "a timestamp_combiner other than OUTPUT_AT_EOW"
    return None


def _entries(
    pairs: Pairs[KeyT],
    fn: beam.CombineFn,
    key_coder: coders.Coder,
    pauses: Pauses,
    mode: panes.Mode,
    shards: int,
    label: str,
) -> beam.PCollection[bundles.Entry]:
    """Return ``(encoded key, partial)``, as seldom as the trigger allows."""
    lateness = pairs.windowing.allowed_lateness
    if lateness == 0:
        pauses = pauses._replace(late=0)
    if pauses.need_a_clock and has_scripted_clock(pairs.pipeline):
        pauses = Pauses(*(pause if pause == math.inf else 0 for pause in pauses))
    if not any(pauses):
        sketch = panes.ParDoInMode(bundles.SketchBundle(fn, key_coder), mode)
        return pairs | f"{label}Bundles" >> sketch.with_input_types(_PAIR).with_output_types(_ENTRY)

    sketch = panes.ParDoInMode(bundles.SketchBundleToShards(fn, key_coder, shards), mode)
    sketch = sketch.with_input_types(_PAIR).with_output_types(typehints.KV[int, bytes])
    parcels = pairs | f"{label}Bundles" >> sketch
    is_plain = pauses == _UNTIL_THE_END
    hold = holding.Hold(fn) if is_plain else holding.HoldForPauses(fn, pauses, lateness)
    entries = parcels | f"{label}Hold" >> beam.ParDo(hold).with_output_types(_ENTRY)
    if runs_in_python(pairs.pipeline):
        return (entries, _watermark_hold(parcels, label)) | f"{label}InTime" >> beam.Flatten()
    return entries


def _watermark_hold(
    parcels: beam.PCollection[bundles.Sharded], label: str
) -> beam.PCollection[bundles.Entry]:
    """Return no elements, but keep the watermark from a window's end until its timers have fired.

    The timers of the BundleBasedDirectRunner do not hold the watermark, so their output would be
    late. Its GroupByKey does, and fires in the same round as they do.
    """
    at_the_end = AfterWatermark(late=AfterCount(1))
    first = panes.ParDoInMode(holding.MarkWindow(), AccumulationMode.DISCARDING, at_the_end)
    given = parcels.windowing
    drop = panes.ParDoInMode(_Drop(), given.accumulation_mode, given.triggerfn)
    return (
        parcels
        | f"{label}Mark" >> first.with_output_types(typehints.KV[int, bytes])
        | f"{label}Wait" >> beam.GroupByKey()
        | f"{label}Drop" >> drop.with_output_types(_ENTRY)
    )


class _Drop(TypedDoFn):
    def process(self, _: object) -> Iterable[bundles.Entry]:
        return ()


def _warn_of_waiting_events(pairs: Pairs[KeyT], *, keeps_panes: bool) -> None:
    fires = pairs.windowing.triggerfn
    waiting = most_waiting(fires)
    if keeps_panes:
        problem = f"with {fires!r} and accumulating panes, this runner keeps every event"
        _warn_once(pairs.pipeline, problem)
    elif waiting > _FEW_EVENTS:
        events = "every event" if waiting == math.inf else f"up to {waiting:,} events of a key"
        _warn_once(pairs.pipeline, f"with {fires!r}, it keeps {events} until the trigger fires")


def _warn_once(pipeline: beam.Pipeline, problem: str) -> None:
    warned = _WARNED.setdefault(pipeline, set())
    if problem not in warned:
        warned.add(problem)
        _LOGGER.warning(
            "The runner's state will grow with the events of this stream: %s. The results are "
            "right. For state that follows the keys, see 'State' in docs/streaming.md; to keep "
            "this windowing and silence the warning, pass precombine=False.",
            problem,
        )
