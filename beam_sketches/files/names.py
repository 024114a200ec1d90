"""Matching the column names that a user types to those that a file holds."""

import difflib
import unicodedata
from collections.abc import Sequence

from beam_sketches.files.errors import InputError, excerpt

_MOST_LISTED = 30


def loosely(name: str) -> str:
    """A name without its letter case, stray spaces and choice of Unicode form."""
    plain = unicodedata.normalize("NFKC", name.replace("\ufeff", "")).casefold()
    return ".".join(" ".join(part.split()) for part in plain.split("."))


def find_column(name: str, columns: Sequence[str], label: str) -> int | None:
    """The index of the column of that name, or else of the one that differs only loosely."""
    matches = [index for index, column in enumerate(columns) if column == name]
    if not matches:
        wanted = loosely(name)
        matches = [index for index, column in enumerate(columns) if loosely(column) == wanted]
    if len(matches) > 1:
        raise InputError(
            f"{label}: {len(matches)} columns are called {excerpt(name)} "
            f"({_listed([columns[index] for index in matches])}); spell one exactly, or rename one"
        )
    return matches[0] if matches else None


def require_column(name: str, columns: Sequence[str], label: str, hint: str = "") -> int:
    index = find_column(name, columns, label)
    if index is None:
        raise no_such_column(name, columns, label, hint)
    return index


def no_such_column(name: str, columns: Sequence[str], label: str, hint: str = "") -> InputError:
    close = difflib.get_close_matches(name, [column[:100] for column in columns], n=1)
    guess = f" (did you mean {excerpt(close[0])}?)" if close else ""
    return InputError(
        f"{label}: has no column {excerpt(name)}{guess}; "
        f"its columns are {_listed(columns) or 'none'}{hint}"
    )


def _listed(columns: Sequence[str]) -> str:
    rest = f" and {len(columns) - _MOST_LISTED} more" if len(columns) > _MOST_LISTED else ""
    return ", ".join(map(excerpt, columns[:_MOST_LISTED])) + rest
