"""The compiled twin of portable/iterators.py."""

from itertools import islice

from beam_sketches.hashing.snapshot import snapshot


cdef inline bint is_scalar(object item) noexcept:
    kind = type(item)
    return kind is str or kind is int or kind is float or kind is bytes or item is None


cdef inline bint is_immutable(object item) noexcept:
    if type(item) is not tuple:
        return is_scalar(item) or type(item) is bool
    for member in <tuple>item:
        if not is_scalar(member):
            return False
    return True


def next_items(iterator, count):
    return [item if is_immutable(item) else snapshot(item) for item in islice(iterator, count)]
