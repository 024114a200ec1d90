"""The bytes of BigQuery's HLL_COUNT functions: ZetaSketch's protocol buffer."""

from typing import NamedTuple

from beam_sketches.interop.common import unreadable
from beam_sketches.kernels.portable.tally import varint

KIND = "a BigQuery HLL++ sketch"
PRECISIONS = range(10, 25)
MAX_SPARSE_PRECISION = 25
MAX_BYTES = (1 << PRECISIONS[-1]) + (1 << 16)

_HLL_PLUS_PLUS, _ENCODING = 112, 2
_MAX_FIELDS = 256

# The numbers of the envelope's fields, and of those of the state inside it.
_AGGREGATOR, _COUNT, _VERSION, _VALUE_TYPE, _STATE = 1, 2, 3, 4, 112
_ENTRY_COUNT, _PRECISION, _SPARSE_PRECISION, _REGISTERS, _ENTRIES = 2, 3, 4, 5, 6
_VARINT, _DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}

_CONTINUED = bytes(range(128, 256))


class Message(NamedTuple):
    precision: int
    sparse_precision: int  # 0 if the sketch has no sparse form
    value_type: int
    items: int  # repeats included
    registers: bytes  # empty while the sketch is sparse
    entries: bytes


def count_entries(packed: bytes) -> int:
    return len(packed.translate(None, _CONTINUED))


def write(message: Message) -> bytes:
    """Write the fields in ZetaSketch's order, leaving out the same ones that it leaves out."""
    state = _optional(_ENTRY_COUNT, count_entries(message.entries))
    state += _integer(_PRECISION, message.precision)
    state += _optional(_SPARSE_PRECISION, message.sparse_precision)
    if message.registers:
        state += _delimited(_REGISTERS, message.registers)
    elif message.sparse_precision:
        state += _delimited(_ENTRIES, message.entries)
    return (
        _integer(_AGGREGATOR, _HLL_PLUS_PLUS)
        + _integer(_COUNT, message.items)
        + _integer(_VERSION, _ENCODING)
        + _optional(_VALUE_TYPE, message.value_type)
        + _delimited(_STATE, state)
    )


def read(data: bytes) -> Message:
    """Parse the bytes, checking their framing and precisions. The caller checks the rest."""
    numbers, parts = _fields(data)
    if numbers.get(_AGGREGATOR) != _HLL_PLUS_PLUS or _COUNT not in numbers or _STATE not in parts:
        raise unreadable(KIND, "the fields that every such sketch has are missing")
    if (version := numbers.get(_VERSION, 1)) != _ENCODING:
        raise unreadable(KIND, f"their encoding has version {version}, not {_ENCODING}")
    sizes, arrays = _fields(parts[_STATE])
    precision, sparse_precision = sizes.get(_PRECISION, 0), sizes.get(_SPARSE_PRECISION, 0)
    if precision not in PRECISIONS:
        raise unreadable(KIND, f"their precision is {precision}, not from 10 to 24")
    if sparse_precision and not precision <= sparse_precision <= MAX_SPARSE_PRECISION:
        raise unreadable(KIND, f"their sparse precision, {sparse_precision}, is out of range")
    registers, entries = arrays.get(_REGISTERS, b""), arrays.get(_ENTRIES, b"")
    if (registers and entries) or count_entries(entries) != sizes.get(_ENTRY_COUNT, 0):
        raise unreadable(KIND, "their sparse entries do not match their other fields")
    value_type = numbers.get(_VALUE_TYPE, 0)
    return Message(precision, sparse_precision, value_type, numbers[_COUNT], registers, entries)


def _integer(field: int, value: int) -> bytes:
    return varint(field << 3 | _VARINT) + varint(value)


def _optional(field: int, value: int) -> bytes:
    return _integer(field, value) if value else b""


def _delimited(field: int, content: bytes) -> bytes:
    return varint(field << 3 | _DELIMITED) + varint(len(content)) + content


def _read_varint(data: bytes, start: int) -> tuple[int, int]:
    """Return the value, and where it ends. Unlike our own format, protobuf allows padding."""
    value = 0
    for index, group in enumerate(data[start : start + 10]):
        value |= (group & 127) << 7 * index
        if group < 128:
            return value, start + index + 1
    raise unreadable(KIND, "a number in them has no end")


def _fields(data: bytes) -> tuple[dict[int, int], dict[int, bytes]]:
    """Return the integer fields and the delimited ones, by number."""
    numbers: dict[int, int] = {}
    parts: dict[int, bytes] = {}
    at = 0
    for _ in range(_MAX_FIELDS):
        if at == len(data):
            return numbers, parts
        tag, at = _read_varint(data, at)
        field, encoding = divmod(tag, 8)
        if not field or encoding not in (_VARINT, _DELIMITED, *_FIXED_SIZES):
            raise unreadable(KIND, "they are no protocol buffer")
        if encoding == _VARINT:
            numbers[field], at = _read_varint(data, at)
        elif encoding == _DELIMITED:
            size, at = _read_varint(data, at)
            parts[field], at = data[at : at + size], at + size
        else:
            at += _FIXED_SIZES[encoding]
        if at > len(data):
            raise unreadable(KIND, "they end within a field")
    raise unreadable(KIND, f"they have {_MAX_FIELDS} fields or more")
