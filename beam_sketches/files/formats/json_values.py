"""Finding fields in parsed JSON: their paths and types, and the rows inside a wrapper."""

import collections
import json
from collections.abc import Iterable, Sequence
from typing import Any

from beam_sketches.files.values.types import float_as_text

Path = tuple[str, ...]
Record = dict[str, Any]

_DEEPEST_NAME = 16
_TYPE_NAMES = {str: "text", int: "int", float: "float", bool: "bool", dict: "object", list: "list"}


class Survey:
    """The fields that some records have."""

    def __init__(self, records: Iterable[Record]) -> None:
        self.types: dict[Path, set[str]] = collections.defaultdict(set)
        self.lists: dict[Path, Path] = {}
        """For each field of the objects in a list, the path of that list."""
        for record in records:
            self._note(record, (), None)

    def common_type(self, paths: Iterable[Path]) -> str | None:
        types = set[str]().union(*(self.types.get(path, ()) for path in paths))
        if not types:
            return None
        if types <= {"int", "long int"}:
            return "int"
        if types <= {"int", "float"}:
            return "float"
        return "bool" if types == {"bool"} else "text"

    def is_nested(self, path: Path) -> bool:
        return bool(self.types.get(path, set()) & {"object", "list"})

    def _note(self, record: Record, parent: Path, in_list: Path | None) -> None:
        for key, value in record.items():
            path = (*parent, key)
            types = self.types[path]
            if in_list:
                self.lists[path] = in_list
            if type(value) is int and value.bit_length() > 53:
                types.add("long int")
            elif value is not None:
                types.add(_TYPE_NAMES[type(value)])
            if isinstance(value, dict) and len(parent) < _DEEPEST_NAME:
                self._note(value, path, in_list)
            elif isinstance(value, list) and not in_list:
                for member in value:
                    if isinstance(member, dict):
                        self._note(member, path, path)


def load(line: bytes) -> Record:
    try:
        record = json.loads(line.decode(errors="surrogateescape").lstrip("\ufeff"))
    except json.JSONDecodeError as error:
        raise ValueError(f"is not valid JSON: {error.msg} (character {error.pos + 1})") from None
    except (RecursionError, ValueError):
        raise ValueError("is JSON that is nested too deeply or has too long a number") from None
    if not isinstance(record, dict):
        raise ValueError('is not a JSON object, such as {"user": "ann"}')
    return record


def reach(record: Record, path: Path) -> Any:
    value: Any = record
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def unnest(record: Record, path: Path) -> list[Record]:
    """A copy of the record for each member of the list at a path, in place of the list."""
    inner = record.get(path[0])
    if isinstance(inner, dict) and path[1:]:
        inner = unnest(inner, path[1:])
    if not isinstance(inner, list):
        return [record]
    return [record | {path[0]: member} for member in inner]


def pandas_rows(record: Record, wanted: Sequence[str] = ()) -> list[Record] | None:
    """The rows of a table that `DataFrame.to_json` wrote by columns or "split", if it is one."""
    if record.keys() - {"index"} == {"columns", "data"}:
        names, rows = record["columns"], record["data"]
        if isinstance(rows, list) and all(isinstance(each, list) for each in [names, *rows]):
            return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    first = next(iter(record.values()), None)
    if not first or not all(
        isinstance(column, dict) and column.keys() == first.keys() for column in record.values()
    ):
        return None
    # Row labels that are no numbers could as well be the fields of nested objects.
    if all(map(str.isdigit, first)) or (wanted and len(record) > 1 and set(wanted) <= set(record)):
        return [{name: column[label] for name, column in record.items()} for label in first]
    return None


def as_text(value: object) -> str:
    """One spelling for each value, so that equal values are equal text."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return float_as_text(value)
    return json.dumps(value, ensure_ascii=False, sort_keys=True, separators=(",", ":"), default=str)
