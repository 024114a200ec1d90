"""Numbers from text, and whole-number weights from anything."""

import contextlib
import dataclasses
import decimal
import functools
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.files.options import Field, ReadOptions
from beam_sketches.files.values.one_by_one import BadValueError, Converted, convert_each

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
# Spelt as a program would print it, so that nothing is lost by taking it for a number.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[+-]\d+)?|-?inf|nan", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?\d{1,3}([, ']\d\d)*([, ']\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?\d{1,3}([. ']\d{3})+(,\d*)?", re.ASCII),
}
_MAX_DIGITS = 38
_WIDE_INTEGER = pa.decimal128(_MAX_DIGITS, 0)
_EXACT = decimal.Context(prec=200)


def to_integers(column: pa.Array, field: Field, options: ReadOptions) -> Converted:
    """As int64, or as decimals where a value needs more than 64 bits."""
    if field.declared and (integers := plain_integers(column)) is not None:
        return Converted(integers, {})
    parse = functools.partial(_parse_integer, field=field, options=options)
    values, causes = convert_each(column, parse, _WIDE_INTEGER)
    with contextlib.suppress(pa.ArrowInvalid):
        values = values.cast(pa.int64())
    return Converted(values, causes)


def to_floats(column: pa.Array, field: Field, options: ReadOptions) -> Converted:
    if field.declared and options.decimal_mark != ",":
        with contextlib.suppress(pa.ArrowInvalid):
            return Converted(column.cast(pa.float64()), {})

    def parse(text: str) -> float:
        if re.fullmatch(r"[+-]?(nan|inf|infinity)", text, re.IGNORECASE | re.ASCII):
            return float(text)
        number = _parse_number(text, field, options)
        if not field.declared and text.lstrip("-").isdigit() and float(number) != int(number):
            raise BadValueError(
                f"would be rounded, where the first rows hold floats; "
                f"give {options.spell_type(field.name, 'text')}"
            )
        return float(number)

    return convert_each(column, parse, pa.float64())


def to_weights(column: pa.Array, field: Field, options: ReadOptions) -> Converted:
    """Multiplies by the scale, exactly. A fraction is refused, never rounded."""
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), pa.scalar(None, column.type), column)
    with contextlib.suppress(pa.ArrowInvalid):
        weights = _scale_column(column, options)
        if weights is not None and (
            field.type == "signed weight" or not pc.less(weights, 0).true_count
        ):
            return Converted(weights, {})
    if not pa.types.is_string(column.type):
        options = dataclasses.replace(options, decimal_mark=None)  # Arrow prints a decimal point.
    parse = functools.partial(_parse_weight, field=field, options=options)
    return convert_each(column.cast(pa.string()), parse, pa.int64())


def plain_integers(column: pa.Array) -> pa.Array | None:
    """The column as int64, if it is all integers, or text of nothing but their digits."""
    if pa.types.is_string(column.type):
        # Arrow would take hexadecimal too.
        if pc.ascii_is_decimal(pc.ascii_ltrim(column, "-")).false_count:
            return None
    elif not pa.types.is_integer(column.type):
        return None
    try:
        return column.cast(pa.int64())
    except pa.ArrowInvalid:
        return None


def _scale_column(column: pa.Array, options: ReadOptions) -> pa.Array | None:
    scale = options.weight_scale
    if (integers := plain_integers(column)) is not None:
        return integers if scale == 1 else pc.multiply_checked(integers, scale)
    if column.type != pa.float64():
        if options.decimal_mark == ",":
            return None
        column = column.cast(pa.string())
        if (pc.max(pc.binary_length(column)).as_py() or 0) > 16:
            return None
    # Decimals of up to 15 digits are all different doubles, so this check is exact.
    floats = column.cast(pa.float64()).fill_null(0).to_numpy()
    if not np.all(np.abs(floats) < 1e15 / scale):
        return None
    scaled = np.rint(floats * scale)
    if not np.array_equal(scaled / scale, floats):
        return None
    return pa.array(scaled.astype(np.int64), mask=column.is_null().to_numpy(zero_copy_only=False))


def _parse_number(text: str, field: Field, options: ReadOptions) -> decimal.Decimal:
    if not field.declared:
        if not _PLAIN_NUMBER.fullmatch(text):
            raise BadValueError(
                f"is text, where the first rows hold numbers; "
                f"give {options.spell_type(field.name, 'text')}"
            )
    else:
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
        if mark := options.decimal_mark:
            if _GROUPED[mark].fullmatch(text):
                text = re.sub(rf"[^\d+\-{mark}]", "", text)
            elif mark == "," and "." in text:
                raise BadValueError(
                    f"is not a number with a decimal comma; check {options.spell('decimal_mark')}"
                )
            text = text.replace(mark, ".")
    if len(text) <= 100 and _NUMBER.fullmatch(text):
        return decimal.Decimal(text)
    if not options.decimal_mark and re.fullmatch(r"[+-]?\d[\d.,' ]{1,100}", text):
        raise BadValueError(
            f"can be read in two ways; give {options.spell('decimal_mark', '.')} for numbers "
            f"such as 1,234.5, or {options.spell('decimal_mark', ',')} for 1.234,5"
        )
    raise BadValueError(
        f"is not a number; if it stands for no value, name it with {options.spell('missing')}"
    )


def _parse_integer(text: str, field: Field, options: ReadOptions) -> int:
    number = _parse_number(text, field, options)
    if number != number.to_integral_value():
        raise BadValueError(
            f"is not a whole number; give {options.spell_type(field.name, 'float')}"
        )
    if number.copy_abs() >= 10**_MAX_DIGITS:
        raise BadValueError(
            f"has over {_MAX_DIGITS} digits; give {options.spell_type(field.name, 'text')}"
        )
    return int(number)


def _parse_weight(text: str, field: Field, options: ReadOptions) -> int:
    weight = _EXACT.multiply(_parse_number(text, field, options), options.weight_scale)
    if weight != weight.to_integral_value():
        places = -int(weight.normalize(_EXACT).as_tuple().exponent)
        scale = options.weight_scale * 10**places
        advice = options.spell("weight_scale", scale)
        if scale > 10**9:
            advice = f"{options.spell('weight_scale')}, after rounding"
        if not options.decimal_mark and _GROUPED[","].fullmatch(text):
            comma = options.spell("decimal_mark", ",")
            advice += f" (or give {comma} if the point separates thousands)"
        raise BadValueError(
            f"is a fraction, and weights are whole numbers; count in smaller units with {advice}"
        )
    if weight < 0 and field.type != "signed weight":
        raise BadValueError("is negative, and only f2 takes negative weights")
    if not -(2**63) <= weight < 2**63:
        raise BadValueError("is too large for a weight, which has 64 bits; use a larger unit")
    return int(weight)
