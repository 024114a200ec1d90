"""The names that a profile gives to Arrow's types, and the scale on which each is ordered."""

from enum import IntEnum

import pyarrow as pa

TEXT = "text"


class Scale(IntEnum):
    """What the numbers of a distribution stand for. The values are part of the stored form."""

    NUMBER = 0
    TIME = 1  # Seconds since 1970.
    DURATION = 2  # Seconds.


_is = pa.types
_KINDS = {
    TEXT: (_is.is_string, _is.is_large_string),
    "bytes": (_is.is_binary, _is.is_large_binary, _is.is_fixed_size_binary),
    "int": (_is.is_integer,),
    "float": (_is.is_floating,),
    "decimal": (_is.is_decimal,),
    "bool": (_is.is_boolean,),
    "date": (_is.is_date,),
    "time of day": (_is.is_time,),
    "duration": (_is.is_duration,),
    "map": (_is.is_map,),
    "record": (_is.is_struct,),
    "list": (_is.is_nested,),
}
SCALES = {
    **dict.fromkeys(("int", "float", "decimal"), Scale.NUMBER),
    **dict.fromkeys(("date", "timestamp", "local timestamp"), Scale.TIME),
    **dict.fromkeys(("time of day", "duration"), Scale.DURATION),
}


def kind_of(type: pa.DataType) -> str:
    """Return a name that leaves out width and unit, which make no difference to the values."""
    if _is.is_timestamp(type):
        return "timestamp" if type.tz else "local timestamp"
    if type == pa.uuid():
        return "uuid"
    for kind, tests in _KINDS.items():
        if any(test(type) for test in tests):
            return kind
    return str(type)
