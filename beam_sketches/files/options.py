"""What to read from the files, and the choices that settle an ambiguous one."""

import codecs
import dataclasses
import datetime
import re
import zoneinfo
from typing import NamedTuple

from beam_sketches.hashing.canonical import NANOS

FORMATS = ("parquet", "csv", "json", "log", "text")
TYPES = ("text", "int", "float", "bool", "date", "timestamp")


class Field(NamedTuple):
    """One column of the tables that a reader yields."""

    name: str
    """As the user spells it."""
    alias: str
    """As the tables spell it. One column of a file can serve several fields."""
    type: str | None = None
    """One of TYPES, "weight" or "signed weight", or else whatever the files were seen to hold."""
    declared: bool = False
    """Whether the user asked for the type. If not, only conversions that lose nothing are made."""
    required: bool = False
    """Whether a row without it is dropped, and counted as missing."""
    may_be_absent: bool = False
    """Whether the first JSON records may all lack it, without its being taken for a typo."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each is a flag of the command and an argument of `ReadTables`; see docs/files.md."""

    input_format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None
    no_quoting: bool = False
    verbatim: bool = False
    missing: tuple[str, ...] = ()
    decimal_mark: str | None = None
    timezone: str = "UTC"
    time_format: str | None = None
    repeated_hour: str | None = None
    split_bytes: int | None = None
    weight_scale: int = 1

    def __post_init__(self) -> None:
        _check_choice("input-format", self.input_format, FORMATS)
        _check_choice("decimal-mark", self.decimal_mark, (".", ","))
        _check_choice("repeated-hour", self.repeated_hour, ("first", "second"))
        if self.delimiter is not None and not re.fullmatch(r"[\x01-\t -!#-~]", self.delimiter):
            raise ValueError(
                f"--delimiter must be one ASCII character other than a quote or a line end, "
                f"not {self.delimiter!r}"
            )
        for flag, number in ("header-line", self.header_line), ("split-bytes", self.split_bytes):
            if number is not None and number < 0:
                raise ValueError(f"--{flag} must be 0 or more, not {number}")
        if not 1 <= self.weight_scale <= 10**18:
            raise ValueError(f"--weight-scale must be from 1 to 10^18, not {self.weight_scale}")
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.time_format not in (None, *NANOS):
            _check_time_pattern(str(self.time_format))
        find_zone(self.timezone)


def find_zone(name: str) -> datetime.tzinfo:
    if name.upper() in ("UTC", "Z"):
        return datetime.timezone.utc
    try:
        if re.fullmatch(r"[+-]\d\d:\d\d", name):
            return datetime.datetime.strptime(name, "%z").tzinfo or datetime.timezone.utc
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"--timezone {name!r} is unknown; give a name such as Europe/Paris, or +05:30"
        ) from None


def _check_choice(flag: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise ValueError(f"--{flag} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def _check_encoding(name: str) -> None:
    try:
        "".encode(name)  # Unlike a look-up, this also refuses codecs such as base64.
        codecs.getincrementaldecoder(name)
    except (LookupError, ValueError):
        raise ValueError(
            f"--encoding {name!r} is unknown; give one such as cp1252, utf-16 or shift_jis"
        ) from None


def _check_time_pattern(pattern: str) -> None:
    example = datetime.datetime(2001, 2, 3, tzinfo=datetime.timezone.utc)
    try:
        has_year = datetime.datetime.strptime(example.strftime(pattern), pattern).year == 2001
    except (ValueError, re.error):
        has_year = False
    if not has_year:
        raise ValueError(
            f"--time-format must be s, ms, us, ns or a strptime pattern with a year, such as "
            f"'%d/%m/%Y %H:%M', not {pattern!r}"
        )
