"""The compiled accumulators hide from the garbage collector, which must not make them leak."""

import gc
import weakref

import beam_sketches as bs


class Owner:
    pass


def test_an_accumulator_in_a_reference_cycle_is_collected():
    owner = Owner()
    owner.sketch = bs.DistinctCountFn().create_accumulator()
    owner.sketch.owner = owner
    reference = weakref.ref(owner)
    del owner
    gc.collect()
    assert reference() is None
