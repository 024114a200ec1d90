"""What must hold for any bytes given to the decoders of CompactCounter."""

import beam_sketches as bs
from beam_sketches.kernels.native import compact as native
from beam_sketches.kernels.portable import compact_coder as portable
from tests.support.sketches import filled

PRECISIONS = range(4, 11)


def samples():
    """Return valid inputs to start from: a byte that picks the precision, and the coded bytes."""
    sketches = [
        (choice, filled(bs.CompactCounter(precision=precision), range(count)))
        for choice, precision in enumerate(PRECISIONS)
        for count in (0, 1, 3, 12, 60, 300, 20_000)
    ]
    return [bytes([choice]) + sketch.to_bytes(compress=True)[5:-4] for choice, sketch in sketches]


def check(data):
    """Both decoders refuse the bytes, or both read the same bitmaps. Returns which."""
    precision, coded = PRECISIONS[sum(data[:1]) % len(PRECISIONS)], data[1:]
    compiled, plain = native.decode(coded, precision), portable.decode(coded, precision)
    if compiled is None or plain is None:
        assert compiled is plain
        return False
    assert compiled.payload() == plain.payload()
    sketch = bs.CompactCounter(precision=precision).with_state(plain.payload())
    assert bs.from_bytes(sketch.to_bytes(compress=True)) == sketch
    return True
