"""Matching the column names that a user types to those that a file holds."""

import difflib
import re
import unicodedata
import urllib.parse
from collections.abc import Sequence

from beam_sketches.files.errors import InputError, excerpt

_MOST_LISTED = 30
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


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


def usable_names(columns: Sequence[str]) -> list[str]:
    """Gives a blank or repeated heading the number of its column, so that all differ.

    >>> usable_names(["", "id", "id"])
    ['1', 'id', 'id 3']
    """
    names: dict[str, None] = {}
    taken = set(columns)
    for number, name in enumerate(columns, 1):
        if not name or name in names:
            while name in taken:
                name = f"{name} {number}".lstrip()
        names[name] = None
        taken.add(name)
    return list(names)


def partition_values(path: str) -> dict[str, str | None]:
    """Hive, Spark and pyarrow keep a partition's column in the folder's name: country=FR/."""
    folders = re.split(r"[/\\]", path)[:-1]
    pairs = (map(urllib.parse.unquote, folder.split("=", 1)) for folder in folders if "=" in folder)
    return {name: None if value == _NULL_PARTITION else value for name, value in pairs}


def require_column(name: str, columns: Sequence[str], label: str, hint: str = "") -> int:
    index = find_column(name, columns, label)
    if index is None:
        raise no_such_column(name, columns, label, hint)
    return index


def no_such_column(name: str, columns: Sequence[str], label: str, hint: str = "") -> InputError:
    if nested := [column for column in columns if loosely(column).endswith("." + loosely(name))]:
        return InputError(f"{label}: has no column {excerpt(name)}, but has {_listed(nested)}")
    close = difflib.get_close_matches(name, [column[:100] for column in columns], n=1)
    guess = f" (did you mean {excerpt(close[0])}?)" if close else ""
    return InputError(
        f"{label}: has no column {excerpt(name)}{guess}; "
        f"its columns are {_listed(columns) or 'none'}{hint}"
    )


def _listed(columns: Sequence[str]) -> str:
    rest = f" and {len(columns) - _MOST_LISTED} more" if len(columns) > _MOST_LISTED else ""
    return ", ".join(map(excerpt, columns[:_MOST_LISTED])) + rest
