"""What to read from the files, and the choices that settle an ambiguous one."""

import codecs
import dataclasses
import datetime
import re
import shlex
from typing import NamedTuple

from beam_sketches.hashing.canonical import NANOS
from beam_sketches.windows.zones import find_zone

FORMATS = ("parquet", "orc", "arrow", "avro", "csv", "json", "log", "text")
TYPES = ("text", "int", "float", "bool", "date", "timestamp")
TIME_UNITS = (*NANOS, "excel")
"""The time formats that say how to read a number. Any other is a strptime pattern."""


class Field(NamedTuple):
    """One column of the tables that a reader yields."""

    name: str
    """As the user spells it."""
    alias: str
    """As the tables spell it. One column of a file can serve several fields."""
    type: str | None = None
    """One of TYPES, "weight" or "signed weight", or else whatever the files were seen to hold.
    The plan replaces "number or time" with the kind of number or time that the files hold."""
    declared: bool = False
    """Whether the user asked for the type. If not, only conversions that lose nothing are made."""
    required: bool = False
    """Whether a row without it is dropped, and counted as missing."""
    may_be_absent: bool = False
    """Whether the first JSON records may all lack it, without its being taken for a typo."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The first are flags of the command and arguments of `ReadTables`; see docs/files.md."""

    input_format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None
    no_quoting: bool = False
    backslash_escapes: bool = False
    comment: str | None = None
    verbatim: bool = False
    missing: tuple[str, ...] = ()
    decimal_mark: str | None = None
    timezone: str = "UTC"
    time_format: str | None = None
    repeated_hour: str | None = None
    split_bytes: int | None = None
    weight_scale: int = 1

    dictionaries: bool | None = True
    """Which text stays a dictionary array: what is stored as one, none, or what is repetitive."""
    every_column: bool = False
    """Whether each table has all the columns of its file, and not only the fields."""
    columns_at_once: int | None = None
    """With `every_column`, a wide Parquet file is read in tables of this many columns."""
    as_flags: bool = True
    """Whether messages name the command's flags, or else the arguments of `ReadTables`."""

    def spell(self, option: str, value: str | int | None = None) -> str:
        """An option as the user would write it. Every message that names one goes through here.

        >>> ReadOptions().spell("time_format", "%d %m %Y")
        "--time-format '%d %m %Y'"
        >>> ReadOptions(as_flags=False).spell("time_format", "%d %m %Y")
        "time_format='%d %m %Y'"
        """
        if not self.as_flags:
            return f"{option}={'' if value is None else repr(value)}"
        flag = "--" + option.replace("_", "-")
        if value is None or value is True:
            return flag
        word = shlex.quote(str(value))
        return f"{flag} '{word}'" if "/" in word and word == value else f"{flag} {word}"

    def spell_type(self, column: str, type: str) -> str:
        """The option that gives a column a type, as the user would write it."""
        if self.as_flags:
            return self.spell("type", f"{column}={type}")
        return f"types={ {column: type}!r}"

    def __post_init__(self) -> None:
        self._check_choice("input_format", FORMATS)
        self._check_choice("decimal_mark", (".", ","))
        self._check_choice("repeated_hour", ("first", "second"))
        if self.delimiter is not None and not re.fullmatch(r"[\x01-\t -!#-~]", self.delimiter):
            raise self._must_be("delimiter", "one ASCII character other than a quote or a line end")
        if self.comment is not None and not re.fullmatch(r"[!#-~][ -~]*", self.comment):
            raise self._must_be("comment", "the ASCII text that begins a comment, such as '#'")
        for option in "header_line", "split_bytes":
            if (getattr(self, option) or 0) < 0:
                raise self._must_be(option, "0 or more")
        if not 1 <= self.weight_scale <= 10**18:
            raise self._must_be("weight_scale", "from 1 to 10^18")
        if self.time_format not in (None, *TIME_UNITS) and not _has_year(str(self.time_format)):
            raise self._must_be(
                "time_format",
                f"{', '.join(TIME_UNITS)} or a strptime pattern with a year, "
                f"such as '%d/%m/%Y %H:%M'",
            )
        if self.encoding is not None and not _is_encoding(self.encoding):
            raise self._unknown("encoding", "one such as cp1252, utf-16 or shift_jis")
        try:
            find_zone(self.timezone)
        except ValueError:
            raise self._unknown("timezone", "a name such as Europe/Paris, or +05:30") from None

    def _check_choice(self, option: str, choices: tuple[str, ...]) -> None:
        if getattr(self, option) not in (None, *choices):
            raise self._must_be(option, f"one of {', '.join(map(repr, choices))}")

    def _must_be(self, option: str, what: str) -> ValueError:
        return ValueError(f"{self.spell(option)} must be {what}, not {getattr(self, option)!r}")

    def _unknown(self, option: str, what: str) -> ValueError:
        return ValueError(f"{self.spell(option, getattr(self, option))} is unknown; give {what}")


def _is_encoding(name: str) -> bool:
    try:
        "".encode(name)  # Unlike a look-up, this also refuses codecs such as base64.
        codecs.getincrementaldecoder(name)
    except (LookupError, ValueError):
        return False
    return True


def _has_year(pattern: str) -> bool:
    example = datetime.datetime(2001, 2, 3, tzinfo=datetime.timezone.utc)
    try:
        return datetime.datetime.strptime(example.strftime(pattern), pattern).year == 2001
    except (ValueError, re.error):
        return False
