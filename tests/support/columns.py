"""Random Arrow columns of every type and layout, each with the Python values that it holds."""

import datetime as dt
import random
import uuid
from collections.abc import Callable
from decimal import Decimal
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa

NAN, INF = float("nan"), float("inf")
TEXTS = ["", "a", "é", "😀", "a\0b", "more than twelve bytes", "x" * 70]
_ZONED = dt.datetime(1969, 12, 31, 23, 59, 58, tzinfo=dt.timezone.utc)


class Kind(NamedTuple):
    """A type in one layout."""

    draw: Callable  # () -> a value that is not None
    build: Callable  # (values) -> an Arrow array; always of the same type


def _integers(name):
    return [0, 1, 7, int(np.iinfo(name).min), int(np.iinfo(name).max)]


def _leaves():
    yield from ((pa.type_for_alias(name), _integers(name)) for name in INTEGER_TYPES)
    yield pa.bool_(), [True, False]
    yield pa.null(), [None]
    yield pa.float32(), [0.5, -0.0, 3.0, NAN, -INF, 2.0**70]
    yield pa.float64(), [0.1, 0.0, -2.0, NAN, INF, 1e300, -(2.0**63), 2.0**63]
    for kind in (pa.string(), pa.large_string(), pa.string_view()):
        yield kind, TEXTS
    for kind in (pa.binary(), pa.large_binary(), pa.binary_view()):
        yield kind, [b"\xff", *map(str.encode, TEXTS)]
    yield pa.binary(2), [b"ab", b"\0\0"]
    yield pa.decimal128(38, 0), [Decimal(5), Decimal(-7), Decimal(2**64 + 5)]
    yield pa.decimal128(10, 2), [Decimal("1.00"), Decimal("0.50"), Decimal("-0.10")]
    yield pa.decimal128(30, -20), [Decimal("1e20"), Decimal("-3e30"), Decimal(0)]
    yield pa.decimal256(70, 45), [Decimal(2), Decimal("1e-45"), Decimal(10**20)]
    for kind in (pa.date32(), pa.date64()):
        yield kind, [dt.date(1969, 1, 2), dt.date(2024, 2, 29)]
    for unit in ("s", "ms", "us", "ns"):
        steps = [dt.timedelta(0), dt.timedelta(days=9000)]
        steps += [dt.timedelta(milliseconds=1250)] * (unit != "s")
        yield pa.duration(unit), [*steps, -steps[-1]]
        yield pa.timestamp(unit, "Asia/Tokyo"), [_ZONED + step for step in steps]
        yield pa.timestamp(unit), [_ZONED.replace(tzinfo=None) + step for step in steps]
        time = pa.time32 if unit in ("s", "ms") else pa.time64
        yield time(unit), [dt.time(0), (_ZONED + steps[-1]).time()]
    yield pa.uuid(), [uuid.UUID(int=1), uuid.UUID(int=2**127)]


INTEGER_TYPES = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
LEAVES = list(_leaves())
WEIGHT_LEAVES = [
    *((pa.type_for_alias(name), [0, 1, 7, 100]) for name in INTEGER_TYPES),
    (pa.bool_(), [True, False]),
    (pa.float32(), [0.0, 2.0, 4096.0]),
    (pa.decimal128(10, 2), [Decimal("1.00"), Decimal(30)]),
]


class Columns:
    """Makes columns from one seed."""

    def __init__(self, seed):
        self.random = random.Random(seed)

    def column(self, rows, depth=2):
        """Return a chunked array of any type, nested up to ``depth`` deep, and its values."""
        kind = self.kind(depth)
        values = self.values(kind, rows)
        return self.chunked(kind, values), values

    def weights(self, rows):
        """Return a chunked array of whole numbers of any numeric type, and its values."""
        kind = self.encoded(self.leaf(WEIGHT_LEAVES))
        values = [kind.draw() for _ in range(rows)]
        return self.chunked(kind, values), values

    def values(self, kind, rows):
        return [None if self.random.random() < 0.2 else kind.draw() for _ in range(rows)]

    def chunked(self, kind, values):
        cuts = sorted(self.random.choices(range(len(values) + 1), k=self.random.randrange(3)))
        bounds = zip([0, *cuts], [*cuts, len(values)], strict=True)
        return pa.chunked_array([self.sliced(kind, values[start:stop]) for start, stop in bounds])

    def sliced(self, kind, values):
        """Build the values as a slice of a longer array."""
        before, after = (self.values(kind, self.random.randrange(3)) for _ in range(2))
        return kind.build(before + values + after).slice(len(before), len(values))

    def kind(self, depth):
        if not depth or self.random.random() < 0.4:
            return self.encoded(self.leaf(LEAVES))
        nest = self.random.choice([self.lists, self.views, self.fixed, self.maps, self.structs])
        return self.encoded(nest(self.kind(depth - 1)))

    def encoded(self, kind):
        return self.random.choice([lambda kind: kind] * 3 + [self.dictionary, self.runs])(kind)

    def leaf(self, leaves):
        arrow_type, pool = self.random.choice(leaves)

        def build(values):
            if arrow_type != pa.uuid():
                return pa.array(values, arrow_type)
            storage = pa.array([value and value.bytes for value in values], pa.binary(16))
            return pa.ExtensionArray.from_storage(arrow_type, storage)

        return Kind(lambda: self.random.choice(pool), build)

    def dictionary(self, kind):
        index_type = self.random.choice(["int16", "uint32", "uint64"])

        def build(values):
            # A null may be in the indices or in the dictionary, which may also have spare entries.
            in_indices = self.random.random() < 0.7
            entries = {repr(value): value for value in values + self.values(kind, 1)}
            if in_indices:
                entries.pop("None", None)
            names = self.random.sample(list(entries), len(entries))
            places = {name: place for place, name in enumerate(names)}
            indices = pa.array([places.get(repr(value)) for value in values], index_type)
            dictionary = self.sliced(kind, [entries[name] for name in names])
            return pa.DictionaryArray.from_arrays(indices, dictionary)

        return Kind(kind.draw, build)

    def runs(self, kind):
        def build(values):
            runs = [list(run) for _, run in groupby(values, repr)]
            ends = pa.array(accumulate(map(len, runs)), pa.int32())
            return pa.RunEndEncodedArray.from_arrays(ends, self.sliced(kind, [r[0] for r in runs]))

        return Kind(kind.draw, build)

    def lists(self, member):
        cls = self.random.choice([pa.ListArray, pa.LargeListArray])

        def build(values):
            offsets, members = self._flattened(member, values)
            return cls.from_arrays(offsets, members, mask=_nulls(values))

        return Kind(lambda: self.values(member, self.random.randrange(4)), build)

    def views(self, member):
        cls = self.random.choice([pa.ListViewArray, pa.LargeListViewArray])

        def build(values):
            offsets, members = self._flattened(member, values[::-1])  # out of order
            starts, sizes = offsets[-2::-1], np.diff(offsets)[::-1].tolist()
            return cls.from_arrays(starts, sizes, members, mask=_nulls(values))

        return Kind(lambda: self.values(member, self.random.randrange(4)), build)

    def fixed(self, member):
        def build(values):
            members = self._flattened(member, values)[1]
            return pa.FixedSizeListArray.from_arrays(members, 2, mask=_nulls(values))

        return Kind(lambda: self.values(member, 2), build)

    def maps(self, member):
        key = self.leaf([(pa.string_view(), TEXTS), (pa.int8(), [1, 2])])

        def build(values):
            offsets = [0, *accumulate(len(value or ()) for value in values)]
            pairs = [pair for value in values for pair in value or ()]
            keys, members = key.build([k for k, _ in pairs]), member.build([v for _, v in pairs])
            return pa.MapArray.from_arrays(offsets, keys, members, mask=_nulls(values))

        def draw():
            return [(key.draw(), value) for value in self.values(member, self.random.randrange(3))]

        return Kind(draw, build)

    def structs(self, member):
        fields = {"b": member, "aa": self.kind(0)}

        def draw():
            return {name: self.values(kind, 1)[0] for name, kind in fields.items()}

        def build(values):
            rows = [value or draw() for value in values]  # a null hides whatever lies under it
            arrays = [self.sliced(kind, [row[n] for row in rows]) for n, kind in fields.items()]
            return pa.StructArray.from_arrays(arrays, list(fields), mask=_nulls(values))

        return Kind(draw, build)

    def _flattened(self, member, values):
        lists = [self.values(member, 2) if value is None else value for value in values]
        members = self.sliced(member, [value for members in lists for value in members])
        return [0, *accumulate(map(len, lists))], members


def _nulls(values):
    return pa.array([value is None for value in values], pa.bool_())
