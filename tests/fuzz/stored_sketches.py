"""What must hold for any bytes given to ``from_bytes``."""

import contextlib
import datetime as dt
import math
import uuid
from decimal import Decimal

import beam_sketches as bs
from beam_sketches.sketches.framework import wire
from tests.support.mutations import with_checksum

EVERY_TAG = [
    *(1, 2**70, 0.5, Decimal("0.1"), "é", b"b", uuid.UUID(int=1), (1, None, ("a",)), {"k": [2]}),
    *(dt.date.max, dt.time(1), dt.datetime.min, dt.timedelta(1), dt.time(tzinfo=dt.timezone.utc)),
    dt.datetime.fromtimestamp(0, dt.timezone.utc),
]


def samples(subject):
    """Return valid bytes, less their checksum, to start from."""
    inputs = [[], range(3), range(60), range(3000)] + [EVERY_TAG] * subject.python_equality
    inputs += [[-0.5, math.inf, 2**70 + 1], [n / -7 for n in range(300)]] * subject.numeric
    sketches = [subject.of(items) for items in inputs]
    return [body for each in sketches for body in (each.to_bytes()[:-8], each.to_bytes(True)[:-4])]


def sealed(body):
    """Close the bytes with the checksum of the envelope that they open with."""
    return with_checksum(body)[: -4 if body.startswith(wire.SHORT_MARK) else None]


def check(body):
    """The bytes are refused as corrupt, or give a sketch that works. Returns which."""
    try:
        sketch = bs.from_bytes(sealed(body))
    except bs.CorruptSketchError:
        return False
    assert bs.from_bytes(sketch.to_bytes()) == sketch
    _ask(sketch)
    # A count may be at its limit, and a foreign sketch may hold items of another type.
    with contextlib.suppress(OverflowError, TypeError):
        sketch.merge(sketch.copy())
        sketch.update(range(3))
    assert bs.from_bytes(sketch.to_bytes()) == sketch
    _ask(sketch)
    return True


def check_quantiles(sketch):
    quantiles = sketch.distribution([0, 0.3, 0.5, 1]).quantiles
    values = [quantile.value for quantile in quantiles]
    assert (values[0], values[-1], sorted(values)) == (sketch.min, sketch.max, values)
    assert all(lower <= value <= upper for _, value, lower, upper in quantiles)
    share, lower, upper, _ = sketch.rank(values[1])
    assert 0 <= lower <= share <= upper <= 1


def _ask(sketch):
    questions = {"estimate": (), "second_moment": (), "frequency": (1,)}
    questions |= dict.fromkeys(["inner_product", "intersection", "jaccard"], (sketch,))
    for name, arguments in questions.items():
        if hasattr(sketch, name):
            value, lower, upper, _ = getattr(sketch, name)(*arguments)
            assert lower <= value <= upper
            assert not math.isnan(value)
    if hasattr(sketch, "quantile") and sketch.count:
        check_quantiles(sketch)
    if hasattr(sketch, "top"):
        assert all(0 < hitter.lower <= hitter.upper for hitter in sketch.top(50).hitters)
