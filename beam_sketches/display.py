"""Users' values as text that stays text, in a terminal, a spreadsheet or a plot."""

import datetime
import re
import unicodedata

import pyarrow as pa

# Control characters, marks that reorder or break a line, and halves of surrogate pairs.
_UNSAFE = "\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff"
_UNSAFE_IN_A_LINE = re.compile(f"[\x00-\x1f{_UNSAFE}]")
_UNSAFE_IN_A_CELL = re.compile(f"[\x00-\x08\x0b-\x1f{_UNSAFE}]")
_UNSAFE_IN_JSON = re.compile(f"[{_UNSAFE}]")
_FORMULA = re.compile(r"[\t\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NUMBER = re.compile(r"-\d+(\.\d+)?(e[+-]?\d+)?", re.ASCII)
_UNITS = {"d": 86_400_000_000, "h": 3_600_000_000, "m": 60_000_000, "s": 1_000_000, "ms": 1000}


def as_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, bytes):
        return "0x" + value.hex()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_text(k)}: {as_text(v)}" for k, v in value.items()) + "}"
    if isinstance(value, pa.Scalar):  # It is a time that Python's own types cannot hold.
        return f"{value.value} ({value.type})"
    return "(missing)" if value is None else str(value)


def for_terminal(value: object) -> str:
    return _UNSAFE_IN_A_LINE.sub(_escape, as_text(value))


def for_spreadsheet(value: object) -> str:
    text = "" if value is None else _UNSAFE_IN_A_CELL.sub(_escape, as_text(value))
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def safe_json(text: str) -> str:
    """The same JSON value, with the characters that JSON allows but a terminal obeys escaped."""
    return _UNSAFE_IN_JSON.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def _escape(match: re.Match[str]) -> str:
    return match[0].encode("unicode_escape").decode()


def width_in_terminal(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(character) in "WF" else 1
        for character in text
        if unicodedata.category(character) not in ("Mn", "Me", "Cf")
    )


def duration_text(microseconds: int) -> str:
    unit = next((unit for unit, size in _UNITS.items() if microseconds % size == 0), "ms")
    return f"{microseconds // _UNITS[unit]}{unit}"
