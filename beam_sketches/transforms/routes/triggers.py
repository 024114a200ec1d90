"""What a trigger needs to see of the elements, and how soon."""

import math
from typing import NamedTuple

from apache_beam.transforms import trigger
from apache_beam.transforms.trigger import TriggerFn

# A trigger that waits for a delay is sent what has come this many times in each delay.
_SENDS_PER_DELAY = 8


class Pauses(NamedTuple):
    """The seconds for which elements may be held back from a trigger.

    ``early`` applies until the watermark passes the window's end, and ``late`` from then until the
    window expires. Infinity means the whole of that time.
    """

    early: float
    late: float

    @property
    def need_a_clock(self) -> bool:
        return any(0 < pause < math.inf for pause in self)


def counts_elements(node: TriggerFn) -> bool:
    """Return whether a trigger waits for several elements, as opposed to for any."""
    if isinstance(node, trigger.AfterCount):
        return int(node.count) > 1
    if isinstance(node, trigger.AfterEach):  # It may take one step for each element.
        return True
    return any(map(counts_elements, _children(node)))


def most_waiting(node: TriggerFn | None) -> float:
    """Return how many elements of a key and window can wait for the trigger to fire."""
    if isinstance(node, trigger.AfterCount):
        return int(node.count)
    if isinstance(node, trigger.AfterWatermark):
        # With no late trigger, late elements are dropped.
        return max(most_waiting(node.early), most_waiting(node.late) if node.late else 0)
    if isinstance(node, trigger.Repeatedly | trigger.AfterAny):
        return min(map(most_waiting, _children(node)))
    if isinstance(node, trigger.AfterAll | trigger.AfterEach):
        return max(map(most_waiting, _children(node)))
    return 1 if isinstance(node, trigger.Always) else math.inf


def pauses_of(node: TriggerFn) -> Pauses | None:
    """Return the pauses that a trigger allows, or None if it counts elements or is not known."""
    if isinstance(node, trigger.DefaultTrigger):
        return Pauses(math.inf, 0)
    if isinstance(node, trigger.AfterProcessingTime):
        return Pauses(node.delay / _SENDS_PER_DELAY, node.delay / _SENDS_PER_DELAY)
    if isinstance(node, trigger.AfterCount | trigger.Always) and not counts_elements(node):
        return Pauses(0, 0)
    # These two have no public names. The first follows a GroupByKey that fires by the clock.
    if type(node).__name__ == "_AfterSynchronizedProcessingTime":
        return Pauses(0, 0)
    if type(node).__name__ == "_Never":
        return Pauses(math.inf, math.inf)
    if isinstance(node, trigger.AfterWatermark):
        early, late = (
            pauses_of(part or trigger.DefaultTrigger()) for part in (node.early, node.late)
        )
        return Pauses(early.early, late.late) if early and late else None
    if isinstance(node, trigger.Repeatedly | trigger.AfterAny):
        parts = [pauses_of(child) for child in _children(node)]
        known = [part for part in parts if part is not None]
        return Pauses(*map(min, zip(*known, strict=True))) if known == parts else None
    return None


def _children(node: TriggerFn) -> list[TriggerFn]:
    named = [getattr(node, name, None) for name in ("early", "late", "underlying")]
    return [*filter(None, named), *getattr(node, "triggers", ())]
