"""What a value means under ``input_batched=True``."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import tee
from operator import itemgetter
from typing import Any, Protocol, TypeAlias, TypeVar

from beam_sketches.kernels.common import as_pair
from beam_sketches.kernels.iterators import next_items

Values: TypeAlias = Iterable[object]


class TakesBatches(Protocol):
    """A sketch, or a second pass."""

    def update(self, items: Values, weights: Values | None = None) -> None: ...


CounterT = TypeVar("CounterT", bound=TakesBatches)


def batch_adder(weighted: bool) -> Callable[[CounterT, Any], CounterT]:
    """Return ``add(sketch, batch)``."""
    return _add_weighted_batch if weighted else _add_batch


def repeatable(batch: Values | None, weighted: bool) -> Values | None:
    """Return a batch that means the same and can be read twice, which an iterator cannot."""
    if batch is None or isinstance(batch, Mapping):
        return batch
    if not weighted:
        return _listed(batch)
    items, weights = _items_and_weights(batch)
    return _listed(items), _listed(weights)


def _listed(values: Values) -> Values:
    # Unlike list(), next_items copes with a generator that changes one list and yields it again.
    return next_items(values, sys.maxsize) if isinstance(values, Iterator) else values


def _add_batch(sketch: CounterT, items: Values | None) -> CounterT:
    if items is not None:
        sketch.update(items)
    return sketch


def _add_weighted_batch(sketch: CounterT, batch: Values | None) -> CounterT:
    if batch is not None:
        sketch.update(*_items_and_weights(batch))
    return sketch


def _items_and_weights(batch: Values) -> tuple[Values, Values]:
    """A tuple is ``(items, weights)``, and a dict maps items to weights. All else holds pairs."""
    if isinstance(batch, tuple):
        items, weights = as_pair(batch)
        if weights is None:  # update() would weigh each item as 1.
            raise TypeError("a batch's weights are missing; drop such batches, or fill them in")
        return items, weights
    if isinstance(batch, Mapping):
        return batch.keys(), batch.values()
    if isinstance(batch, list):
        pairs = [as_pair(pair) for pair in batch]
        return [item for item, _ in pairs], [weight for _, weight in pairs]
    if not isinstance(batch, Iterable):
        raise TypeError(
            "with weighted=True and input_batched=True, each value must be (items, weights), a "
            f"list of (item, weight) or a Counter, not {batch!r:.80}"
        )
    # Each item is read as it is yielded, since a generator may change it afterwards.
    for_items, for_weights = tee(map(as_pair, batch))
    return map(itemgetter(0), for_items), map(itemgetter(1), for_weights)
