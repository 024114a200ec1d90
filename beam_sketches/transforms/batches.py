"""What a value means under ``input_batched=True``."""

from collections.abc import Callable
from typing import Any

from beam_sketches.kernels.common import as_pair


def batch_adder(weighted: bool) -> Callable[[Any, Any], Any]:
    """Return ``add(sketch, batch)``, for anything that has a sketch's ``update``."""
    return _add_weighted_batch if weighted else _add_batch


def _add_batch(sketch: Any, items: Any) -> Any:
    if items is not None:
        sketch.update(items)
    return sketch


def _add_weighted_batch(sketch: Any, batch: Any) -> Any:
    """A tuple is ``(items, weights)``. Anything else is a collection of ``(item, weight)``."""
    if isinstance(batch, tuple):
        items, weights = as_pair(batch)
        if weights is None:  # update() would weigh each item as 1
            raise TypeError("a batch's weights are missing; drop such batches, or fill them in")
        sketch.update(items, weights)
    elif batch is not None:
        pairs = [as_pair(pair) for pair in batch]
        sketch.update([item for item, _ in pairs], [weight for _, weight in pairs])
    return sketch
