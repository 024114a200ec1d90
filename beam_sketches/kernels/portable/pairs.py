"""Gathering ``(key, value)`` pairs into columns, one pair at a time."""

from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa

from beam_sketches.hashing.canonical import Tag, encode
from beam_sketches.kernels.common import REMEMBERED_KEYS, as_pair

_KEY_TAG = bytes([Tag.BYTES])


class PairBuffer:
    """Its ``add`` serves as a DoFn's ``process``, so that no Python runs for a pair.

    Args:
        encode_key: gives the bytes by which a key is shuffled.
        when_full: is called, and must drain the buffer, at ``most_rows`` or ``most_bytes``.
        text_prefix: if ``encode_key`` gives these bytes and then a text's UTF-8, it need not be
            called for text.
        weighted: each value is ``(item, weight)``.
        encodes_values: keep each item as its canonical form, and not as the object.
    """

    def __init__(
        self,
        encode_key: Callable[[Any], bytes],
        when_full: Callable[[], Iterable[object]],
        *,
        text_prefix: bytes | None,
        weighted: bool,
        encodes_values: bool,
        most_rows: int,
        most_bytes: int,
    ) -> None:
        self._encode_key, self._when_full = encode_key, when_full
        self._text_prefix = text_prefix
        self._weighted, self._encodes_values = weighted, encodes_values
        self._most_rows, self._most_bytes = most_rows, most_bytes
        self._encoded_keys: dict[object, bytes] = {}
        self._keys: list[bytes] = []
        self._values: list[Any] = []
        self._weights: list[object] = []
        self._bytes = 0

    def add(self, pair: tuple[Any, Any]) -> Iterable[object]:
        """Keep one pair. Returns what ``when_full`` gave, if it was called."""
        key, value = pair
        encoded = _KEY_TAG + self._encoded(key)
        if self._weighted:
            value, weight = as_pair(value)
            self._weights.append(weight)
        if self._encodes_values:
            value = encode(value) or b""
            self._bytes += len(value)
        self._values.append(value)
        self._keys.append(encoded)
        self._bytes += len(encoded)
        if len(self._keys) >= self._most_rows or self._bytes >= self._most_bytes:
            return self._when_full()
        return ()

    def drain(
        self,
    ) -> tuple[pa.LargeBinaryArray, pa.LargeBinaryArray | list[object], list[object] | None]:
        """Return and forget the keys' bytes as forms, the items, and the weights if there are any.

        The form of a missing item is empty.
        """
        keys, values, weights = self._keys, self._values, self._weights
        self._keys, self._values, self._weights, self._bytes = [], [], [], 0
        items = pa.array(values, pa.large_binary()) if self._encodes_values else values
        return pa.array(keys, pa.large_binary()), items, weights if self._weighted else None

    def _encoded(self, key: object) -> bytes:
        if self._text_prefix is not None and type(key) is str and key.isascii():
            return self._text_prefix + key.encode()
        try:
            known = self._encoded_keys.get(key)
        except TypeError:  # The key is a list, say.
            return self._encode_key(key)
        if known is None:
            known = self._encode_key(key)
            if len(self._encoded_keys) < REMEMBERED_KEYS:
                self._encoded_keys[key] = known
        return known
