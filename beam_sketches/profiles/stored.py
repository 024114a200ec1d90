"""The stored form of a profile. docs/formats/profiles.md is its definition."""

import io
import struct
from collections import Counter
from collections.abc import Iterator

from xxhash import xxh3_64

from beam_sketches import kernels
from beam_sketches.kernels.common import MAX_COUNT
from beam_sketches.profiles.kinds import Scale
from beam_sketches.profiles.summary import (
    ColumnSummary,
    ItemSketches,
    TableSummary,
    empty_histogram,
    models,
)
from beam_sketches.sketches.errors import CorruptSketchError, IncompatibleSketchError
from beam_sketches.sketches.framework.sketch import SketchT

MAGIC = b"BSKP"
VERSION = 1

_TABLE = struct.Struct("<QqII")  # seed, rows, lists, columns
_COLUMN = struct.Struct("<IIqBB")  # place, unread cells, kinds, histograms
_LENGTH, _COUNT, _SCALE = struct.Struct("<I"), struct.Struct("<q"), struct.Struct("<B")
_CHECKSUM_BYTES = 8


def dump(summary: TableSummary, compress: bool = False) -> bytes:
    # Part by part, since a wide table's profile is large enough for each copy of it to matter.
    out, checksum = io.BytesIO(), xxh3_64()
    for part in _parts(summary, compress):
        out.write(part)
        checksum.update(part)
    out.write(checksum.intdigest().to_bytes(_CHECKSUM_BYTES, "little"))
    return out.getvalue()


def _parts(summary: TableSummary, compress: bool) -> Iterator[bytes]:
    yield MAGIC + bytes([VERSION])
    yield _TABLE.pack(summary.seed, summary.rows, len(summary.elements), len(summary.columns))
    yield from _counts(summary.elements)
    for name in summary.names():
        yield from _column_parts(name, summary.columns[name], compress)


def _column_parts(name: str, column: ColumnSummary, compress: bool) -> Iterator[bytes]:
    counts = column.unread, len(column.kinds), len(column.histograms)
    yield _text(name) + _COLUMN.pack(*column.place, *counts)
    yield _text(column.within) + _text(column.cause)
    yield from _counts(column.kinds)
    for sketch in column.sketches:
        yield _framed(sketch.to_bytes(compress))
    for scale in sorted(column.histograms):
        yield _SCALE.pack(scale) + _framed(column.histograms[scale].to_bytes(compress))


def _counts(counts: Counter[str]) -> Iterator[bytes]:
    return (_text(name) + _COUNT.pack(count) for name, count in sorted(counts.items()))


def _framed(data: bytes) -> bytes:
    return _LENGTH.pack(len(data)) + data


def _text(text: str) -> bytes:
    return _framed(text.encode(errors="backslashreplace"))


def load(data: bytes) -> TableSummary:
    """Return the stored summary, or raise CorruptSketchError. Nothing in ``data`` is trusted."""
    table = load_part(data)
    for column in table.columns.values():
        if column.values + column.unread > (table.most_values() if column.within else table.rows):
            raise _corrupt("a column has more values than there are rows")
    return table


def load_part(data: bytes) -> TableSummary:
    """Return the summary of some columns of a wide table, whose rows another part may count."""
    if not data.startswith(MAGIC) or len(data) == len(MAGIC):
        raise CorruptSketchError(
            f"these bytes are not a profile from to_bytes(): they open with {data[:8]!r}"
        )
    if data[len(MAGIC)] != VERSION:
        raise CorruptSketchError(
            f"the profile has format version {data[len(MAGIC)]}, and this release reads "
            f"{VERSION}; it is damaged, or needs a newer beam-sketches"
        )
    if not kernels.has_checksum(data):
        raise _corrupt("its checksum does not match, so its bytes were cut short or changed")

    cursor = _Cursor(memoryview(data)[len(MAGIC) + 1 : -_CHECKSUM_BYTES])
    seed, rows, lists, count = cursor.numbers(_TABLE)
    summary = TableSummary(seed, rows, elements=cursor.counts(lists))
    if min([rows, *summary.elements.values()]) < 0 or summary.most_values() > MAX_COUNT:
        raise _corrupt("its counts are out of range")
    for _ in range(count):
        name = cursor.text()
        summary.columns[name] = _read_column(cursor, seed)
    if len(summary.columns) != count or cursor.rest:
        raise _corrupt("its list of columns is not valid")
    return summary


def _read_column(cursor: "_Cursor", seed: int) -> ColumnSummary:
    index, rank, unread, kind_count, histogram_count = cursor.numbers(_COLUMN)
    within, cause, kinds = cursor.text(), cursor.text(), cursor.counts(kind_count)
    sketches = ItemSketches._make(cursor.sketch_like(model) for model in models(seed))
    histograms = {
        cursor.scale(): cursor.sketch_like(empty_histogram()) for _ in range(histogram_count)
    }

    values = kinds.total()
    if not (
        unread >= 0
        and all(count > 0 for count in kinds.values())
        and sketches.ranking.top(0).total == values
        and sum(histogram.count for histogram in histograms.values()) <= values
    ):
        raise _corrupt("the counts of a column do not add up")
    return ColumnSummary((index, rank), sketches, histograms, kinds, within, unread, cause)


class _Cursor:
    def __init__(self, data: memoryview) -> None:
        self.rest = data

    def numbers(self, layout: struct.Struct) -> tuple[int, ...]:
        return layout.unpack(self._take(layout.size))

    def text(self) -> str:
        try:
            return str(self._take(*self.numbers(_LENGTH)), "utf-8")
        except UnicodeDecodeError:
            raise _corrupt("it holds text that is not UTF-8") from None

    def counts(self, how_many: int) -> Counter[str]:
        return Counter({self.text(): self.numbers(_COUNT)[0] for _ in range(how_many)})

    def scale(self) -> Scale:
        [number] = self.numbers(_SCALE)
        if number >= len(Scale):
            raise _corrupt("a histogram has an unknown scale")
        return Scale(number)

    def sketch_like(self, model: SketchT) -> SketchT:
        try:
            sketch = model.from_bytes(self._take(*self.numbers(_LENGTH)))
        except IncompatibleSketchError:
            raise _corrupt("it holds a sketch of the wrong kind") from None
        if sketch.empty() != model:
            raise _corrupt("it holds a sketch of the wrong size or seed")
        return sketch

    def _take(self, size: int) -> memoryview:
        if size > len(self.rest):
            raise _corrupt("it ends too soon")
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken


def _corrupt(cause: str) -> CorruptSketchError:
    return CorruptSketchError(f"the profile cannot be read: {cause}; rebuild it from its input")
