"""Copies of items that their owner may change before they are counted."""

import sys

import numpy as np

from beam_sketches.hashing.canonical import MAX_DEPTH

# The commonest items, which need no copy.
IMMUTABLE = frozenset({str, int, float, bytes, bool, type(None)})


def snapshot(item: object) -> object:
    """Return an equal item that no later change to ``item`` or to its members can reach."""
    return _copy(item, 0, {})


def _copy(item: object, depth: int, copies: dict[tuple[int, int], tuple[object, object]]) -> object:
    if type(item) in IMMUTABLE or depth > MAX_DEPTH:  # encoding refuses what is this deep
        return item
    # A member that is held in many places is copied once. It is kept so that its id is not reused.
    place = id(item), depth
    if place in copies:
        return copies[place][1]
    copy = item
    if isinstance(item, tuple):
        members = tuple([_copy(member, depth + 1, copies) for member in item])
        if any(new is not old for new, old in zip(members, item, strict=True)):
            copy = members
    elif isinstance(item, list):
        copy = [_copy(member, depth + 1, copies) for member in item]
    elif isinstance(item, dict):
        copy = {key: _copy(value, depth + 1, copies) for key, value in item.items()}
    elif isinstance(item, bytearray | memoryview):
        copy = bytes(item)
    elif isinstance(item, np.ndarray | np.void):
        copy = item.copy()  # a record is a view of its array
    elif (pvalue := sys.modules.get("apache_beam.pvalue")) and isinstance(item, pvalue.Row):
        fields = item.as_dict().items()
        copy = pvalue.Row(**{name: _copy(value, depth + 1, copies) for name, value in fields})
    copies[place] = item, copy
    return copy
