"""The slow path that every conversion falls back on, which can say what is wrong with a value."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import pyarrow as pa

from beam_sketches.files.errors import excerpt


class BadValueError(Exception):
    """Its message goes on from the value: "is not a number; ..."."""


class Converted(NamedTuple):
    values: pa.Array
    causes: dict[int, str]
    """Why each row that failed did. Its value is null."""


def convert_each(column: pa.Array, parse: Callable[[Any], Any], type: pa.DataType) -> Converted:
    parse = functools.cache(parse)
    values, causes = column.to_pylist(), {}
    for row, value in enumerate(values):
        if value is None:
            continue
        try:
            values[row] = parse(value)
        except BadValueError as error:
            shown = value.decode(errors="replace") if isinstance(value, bytes) else value
            values[row], causes[row] = None, f"{excerpt(shown)} {error}"
    return Converted(pa.array(values, type), causes)
