"""Both kernels gather pairs into the same columns."""

import pytest

from beam_sketches import kernels
from beam_sketches.hashing.canonical import Tag, encode

KEYS = ["a", "", "é", "x" * 300, 7, ["a list"], "a"]
ITEMS = ["b", None, 2**70, (1, "c"), float("nan"), b"", 1.5]


def encode_key(key):
    return b"T" + key.encode() if isinstance(key, str) else repr(key).encode()


def buffer(when_full=tuple, **changes):
    settings = {"text_prefix": b"T", "weighted": False, "encodes_values": True}
    limits = {"most_rows": 100, "most_bytes": 10_000}
    return kernels.PairBuffer(encode_key, when_full, **settings | limits | changes)


@pytest.mark.parametrize("text_prefix", [b"T", None])
@pytest.mark.parametrize("encodes_values", [True, False])
def test_keys_are_their_coders_bytes_and_items_their_forms(text_prefix, encodes_values):
    pairs = buffer(text_prefix=text_prefix, weighted=True, encodes_values=encodes_values)
    for weight, (key, item) in enumerate(zip(KEYS, ITEMS, strict=True)):
        assert pairs.add((key, [item, weight])) == ()
    keys, items, weights = pairs.drain()
    assert keys.to_pylist() == [bytes([Tag.BYTES]) + encode_key(key) for key in KEYS]
    if encodes_values:
        assert items.to_pylist() == [encode(item) or b"" for item in ITEMS]
    else:
        assert items == ITEMS
    assert weights == list(range(len(KEYS)))
    assert len(pairs.drain()[0]) == 0


@pytest.mark.parametrize("limit", [{"most_rows": 3}, {"most_bytes": 250}], ids=str)
def test_a_full_buffer_gives_what_its_owner_makes_of_it(limit):
    pairs = buffer(lambda: [len(pairs.drain()[0])], **limit)
    assert [out for _ in range(7) for out in pairs.add(("key", "x" * 100))] == [3, 3]
