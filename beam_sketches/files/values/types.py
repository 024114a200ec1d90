"""The names that users know types by, and the conversion of a column to the type of a field."""

import contextlib
import dataclasses
import datetime
import functools
import re

import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.files.errors import InputError, excerpt
from beam_sketches.files.options import TYPES, Field, ReadOptions
from beam_sketches.files.values import numbers, text, times
from beam_sketches.files.values.one_by_one import BadValueError, Converted, convert_each
from beam_sketches.hashing.arrow import plain

NUMBERS = ("int", "float", "decimal", "bool")
_TRUTH = {"true": True, "false": False, "1": True, "0": False}
_LIKE_A_TIME = re.compile(rb"\d[-/.]\w+[-/.]\d\d(?!\d\b)|\d[:T]\d\d")
_SIMPLE_TYPES = {
    "text": (pa.types.is_string, pa.types.is_large_string, pa.types.is_string_view),
    "bytes": (
        pa.types.is_binary,
        pa.types.is_large_binary,
        pa.types.is_binary_view,
        pa.types.is_fixed_size_binary,
    ),
    "int": (pa.types.is_integer,),
    "float": (pa.types.is_floating,),
    "decimal": (pa.types.is_decimal,),
    "bool": (pa.types.is_boolean,),
    "date": (pa.types.is_date,),
    "time of day": (pa.types.is_time,),
    "duration": (pa.types.is_duration,),
    "nested": (pa.types.is_nested,),
}
_WANTED_FROM = {
    "timestamp": ("text", "int", "float", "decimal", "date", "timestamp", "local timestamp"),
    "weight": ("text", "int", "float", "decimal"),
    "signed weight": ("text", "int", "float", "decimal"),
}


def type_name(type: pa.DataType) -> str | None:
    """None for a column of nothing but nulls, which fits any type."""
    if pa.types.is_null(type):
        return None
    if pa.types.is_dictionary(type):
        return type_name(type.value_type)
    if pa.types.is_timestamp(type):
        return "timestamp" if type.tz else "local timestamp"
    for name, tests in _SIMPLE_TYPES.items():
        if any(test(type) for test in tests):
            return name
    return str(type)


def can_be_equal(first: str | None, second: str | None) -> bool:
    """Whether a value of one type can be the same item as a value of the other."""
    return None in (first, second) or first == second or {first, second} <= set(NUMBERS)


def holds_times(column: pa.Array, options: ReadOptions) -> bool:
    """Whether more of the first cells of some text look like times than like numbers."""
    cells = plain(column[:1000]).cast(pa.binary()).drop_null().to_pylist()
    cells = [cell for cell in cells if cell.decode(errors="replace") not in options.missing]
    return 2 * sum(bool(_LIKE_A_TIME.search(cell)) for cell in cells) > len(cells)


def convert(
    column: pa.Array, field: Field, options: ReadOptions, *, label: str, is_text_file: bool
) -> Converted:
    """Gives a column the type of a field. A dictionary's values are each converted only once."""
    convert_values = functools.partial(
        _convert_values, field=field, options=options, label=label, is_text_file=is_text_file
    )
    if not pa.types.is_dictionary(column.type):
        return convert_values(column)
    entries, indices = column.dictionary, column.indices
    values, failed = convert_values(entries)
    causes = {}
    if failed:
        rows = pc.indices_nonzero(pc.is_in(indices, pa.array(failed.keys(), indices.type)))
        bad_entries = indices.take(rows).to_pylist()
        causes = dict(zip(rows.to_pylist(), map(failed.__getitem__, bad_entries), strict=True))
    if values is entries and not values.null_count and options.dictionaries is not False:
        return Converted(column, causes)
    if options.dictionaries and type_name(values.type) == "text":
        if values.null_count:  # A row's null must show in its index.
            indices = pc.if_else(values.is_valid().take(indices), indices, None)
        return Converted(pa.DictionaryArray.from_arrays(indices, values.fill_null("")), causes)
    return Converted(values.take(indices), causes)


def _convert_values(
    column: pa.Array, field: Field, options: ReadOptions, label: str, is_text_file: bool
) -> Converted:
    causes: dict[int, str] = {}
    if is_text_file and pa.types.is_binary(column.type):
        column, causes = text.decode(column, options)
        if not options.verbatim:
            column = text.compose_accents(column)
    held = type_name(column.type)
    if held is None:
        return Converted(column, causes)
    if options.missing:
        column = _null_where_missing(column, options.missing)
    if field.type == held != "timestamp" or (not field.declared and can_be_equal(field.type, held)):
        return Converted(column, causes)

    if not field.declared and not (is_text_file and field.type in TYPES):
        raise InputError(
            f"{label}: column {excerpt(field.name)} holds {held}, and in the first files it holds "
            f"{field.type}; choose one, as in {options.spell_type(field.name, 'text')}"
        )
    try:
        values, more_causes = _change_type(column, held, field, options)
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid) as error:
        raise InputError(
            f"{label}: column {excerpt(field.name)} holds {held}, which cannot be read as "
            f"{field.type}; choose another column or type"
        ) from error
    return Converted(values, causes | more_causes)


def _null_where_missing(column: pa.Array, markers: tuple[str, ...]) -> pa.Array:
    held = type_name(column.type)
    if held == "text":
        return text.null_where_in(column.cast(pa.string()), markers)
    if held in ("int", "float", "decimal", "date", "timestamp", "local timestamp"):
        for marker in markers:
            with contextlib.suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
                value = pa.array([marker])
                if held == "timestamp":  # In UTC. Arrow would want the marker to name a zone.
                    value = value.cast(pa.timestamp(column.type.unit))
                found = pc.is_in(column, value.cast(column.type))
                column = pc.if_else(found, pa.scalar(None, column.type), column)
    return column


def _change_type(column: pa.Array, held: str, field: Field, options: ReadOptions) -> Converted:
    wanted = str(field.type)
    if wanted in _WANTED_FROM and held not in _WANTED_FROM[wanted]:
        raise pa.ArrowNotImplementedError(held)
    if wanted == "text":
        return (
            text.decode(column.cast(pa.binary()), options) if held == "bytes" else _as_text(column)
        )
    if held == "text":
        column = text.null_where_in(pc.utf8_trim_whitespace(column.cast(pa.string())), [""])
    if wanted == "timestamp":
        return times.to_instants(column, options)
    if wanted in ("weight", "signed weight"):
        return numbers.to_weights(column, field, options)
    if held != "text":
        with contextlib.suppress(pa.ArrowInvalid):
            exact = {"int": pa.int64(), "float": pa.float64(), "date": pa.date32()}
            if wanted in exact and (held in NUMBERS) == (wanted in NUMBERS):
                return Converted(column.cast(exact[wanted]), {})
        column, options = column.cast(pa.string()), dataclasses.replace(options, decimal_mark=None)
    if wanted == "int":
        return numbers.to_integers(column, field, options)
    if wanted == "float":
        return numbers.to_floats(column, field, options)
    arrow_type, parse = (
        (pa.bool_(), _parse_bool) if wanted == "bool" else (pa.date32(), _parse_date)
    )
    with contextlib.suppress(pa.ArrowInvalid):
        return Converted(column.cast(arrow_type), {})
    advice = f"to keep it, give {options.spell_type(field.name, 'text')}"
    return convert_each(column, functools.partial(parse, advice=advice), arrow_type)


def _as_text(column: pa.Array) -> Converted:
    if column.type == pa.uuid():  # Arrow's cast would take its 16 bytes for the text.
        return convert_each(column, str, pa.string())
    if pa.types.is_floating(column.type):
        # Ids that pandas stored as floats, to make room for NaN, read as the integers they were.
        with contextlib.suppress(pa.ArrowInvalid):
            column = column.cast(pa.int64())
    if column.type == pa.float32():  # Widened as it is, 0.1 would read 0.10000000149011612.
        printed = column.cast(pa.string()).cast(pa.float64())
        column = pc.if_else(pc.equal(pc.trunc(column), column), column, printed)
    if pa.types.is_floating(column.type):
        return convert_each(column, float_as_text, pa.string())
    return Converted(column.cast(pa.string()), {})


def float_as_text(number: float) -> str:
    return str(int(number)) if number.is_integer() and abs(number) < 2**63 else repr(number)


def _parse_bool(value: str, advice: str) -> bool:
    if value.lower() not in _TRUTH:
        raise BadValueError(f"is not true, false, 1 or 0; {advice}")
    return _TRUTH[value.lower()]


def _parse_date(value: str, advice: str) -> datetime.date:
    try:
        return datetime.datetime.strptime(value, "%Y-%m-%d").date()
    except ValueError:
        raise BadValueError(f"is not a date such as 2024-03-14; {advice}") from None
