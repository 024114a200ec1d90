"""Finding the numbers and the times among cells of text, with no Python work for each cell."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.hashing.column import Column, Mask
from beam_sketches.profiles.kinds import Scale

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?$"

# Only dates that exist match, because Arrow refuses a whole column for one that does not.
_LEAP_YEAR = r"\d\d(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00"
_DAY_OF_ANY_YEAR = (
    r"(0[1-9]|1[0-2])[-/](0[1-9]|1\d|2[0-8])|(0[13-9]|1[0-2])[-/](29|30)|(0[13578]|1[02])[-/]31"
)
_DATE = rf"\d{{4}}[-/]({_DAY_OF_ANY_YEAR})|({_LEAP_YEAR})[-/]02[-/]29"
_HOUR, _SIXTY = r"([01]\d|2[0-3])", r"[0-5]\d"
_CLOCK = rf"[T ]{_HOUR}:{_SIXTY}(:{_SIXTY}(\.\d+)?)?"
_LOCAL_TIME = rf"^({_DATE})({_CLOCK})?$"
_ZONED_TIME = rf"^({_DATE}){_CLOCK} ?(Z|UTC|[+-]{_HOUR}(:?{_SIXTY})?)$"
# These turn the other spellings that match into one that Arrow reads.
_RESPELLINGS = {"/": "-", r"(\.\d{6})\d+": r"\1", " ?(Z|UTC)$": "Z", " ([+-])": r"\1"}

_OPENS_A_NUMBER = np.isin(np.arange(256), list(b"+-.0123456789"))


class CellParser:
    """Reads plain decimal numbers and ISO 8601 times. A time that names no zone is in UTC."""

    def parse(self, cells: pa.Array) -> Iterator[tuple[Scale, Mask, pa.Array]]:
        """Yield a scale, which cells lie on it, and their values. No cell is yielded twice.

        Args:
            cells: text, none of it missing.
        """
        if not _may_hold_numbers(cells):
            return
        is_number = matching(cells, _NUMBER)
        if is_number.any():
            yield Scale.NUMBER, is_number, cells.filter(is_number).cast(pa.float64())
        if is_number.all():
            return
        for pattern, zone in (_LOCAL_TIME, None), (_ZONED_TIME, "UTC"):
            if (is_time := matching(cells, pattern)).any():
                yield Scale.TIME, is_time, _to_times(cells.filter(is_time), zone)


def matching(cells: pa.Array, pattern: str) -> Mask:
    matches: Mask = pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)
    return matches


def _may_hold_numbers(cells: pa.Array) -> bool:
    """Looks at each cell's first byte, which spares most text the regular expressions."""
    text = Column.of_binary(0, cells)
    if text.offsets is None or not len(text.data):
        return False
    return bool(_OPENS_A_NUMBER[text.data.take(text.offsets[:-1], mode="clip")].any())


def _to_times(cells: pa.Array, zone: str | None) -> pa.Array:
    try:
        return cells.cast(pa.timestamp("us", zone))
    except pa.ArrowInvalid:
        for pattern, replacement in _RESPELLINGS.items():
            cells = pc.replace_substring_regex(cells, pattern, replacement)
        return cells.cast(pa.timestamp("us", zone))
