"""Answers as an aligned table, JSON Lines or CSV; and the rows that were set aside."""

import csv
import decimal
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, NamedTuple

from beam_sketches import display
from beam_sketches.files.errors import Reject
from beam_sketches.files.summary import Column, Group, Subject

# A longer cell is shown whole, but does not push the other rows' columns off the screen.
_WIDEST_ALIGNED = 80


class Line(NamedTuple):
    """An estimate, or one hitter of a ranking."""

    group: Group
    item: tuple[Any, ...]
    """One value for each --column, or none."""
    estimate: float
    lower: float
    upper: float


def lines_of(subject: Subject, groups: Iterable[Group]) -> Iterator[Line]:
    for group in groups:
        group = group._replace(key=_restored(group.key, subject.keys))
        if subject.question == "top":
            for item, *numbers in group.answer.hitters:
                is_composite = isinstance(item, tuple) and len(item) == len(subject.items) > 1
                values = item if is_composite else (item, *[None] * (len(subject.items) - 1))
                yield Line(group, _restored(values, subject.items), *numbers)
        else:
            yield Line(group, (), *map(_without_point, group.answer[:3]))


def _restored(values: Sequence[Any], columns: Sequence[Column]) -> tuple[Any, ...]:
    return tuple(map(Column.restore, columns, values))


def _without_point(number: float) -> float:
    return int(number) if math.isfinite(number) and number == int(number) else number


def write_jsonl(subject: Subject, groups: Sequence[Group], out: IO[str]) -> None:
    names = [column.name for column in subject.keys]
    for line in lines_of(subject, groups):
        window = line.group.window
        record: dict[str, Any] = {
            "key": dict(zip(names, line.group.key, strict=True)),
            "window": window and dict(zip(window._fields, window.as_datetimes(), strict=True)),
        }
        if line.item:
            record["item"] = line.item if len(line.item) > 1 else line.item[0]
        record |= {"estimate": line.estimate, "lower": line.lower, "upper": line.upper}
        write_json(record, out)


def write_csv(subject: Subject, groups: Sequence[Group], out: IO[str]) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(display.for_spreadsheet, _headings(subject)))
    for line in lines_of(subject, groups):
        cells = *_labels(line), line.estimate, line.lower, line.upper
        writer.writerow(map(display.for_spreadsheet, cells))


def write_table(subject: Subject, groups: Sequence[Group], out: IO[str]) -> None:
    headings = _headings(subject)
    label_count = len(headings) - 3
    rows = [[*map(display.for_terminal, headings), *["share"] * (subject.question == "top")]]
    for line in lines_of(subject, groups):
        # Rounded outwards, so that the interval shown still holds the truth.
        numbers = (round, line.estimate), (math.floor, line.lower), (math.ceil, line.upper)
        row = [display.for_terminal(label) or '""' for label in _labels(line)]
        row += [
            str(whole(number) if math.isfinite(number) else number) for whole, number in numbers
        ]
        if line.item:
            row.append(f"{line.estimate / max(line.group.answer.total, 1):.2%}")
        rows.append(row)

    sizes = [list(map(display.width_in_terminal, row)) for row in rows]
    widths = [min(max(column), _WIDEST_ALIGNED) for column in zip(*sizes, strict=True)]
    for row, row_sizes in zip(rows, sizes, strict=True):
        gaps = [" " * (width - size) for width, size in zip(widths, row_sizes, strict=True)]
        cells = [
            cell + gap if index < label_count else gap + cell
            for index, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        ]
        out.write("  ".join(cells) + "\n")


WRITERS = {"table": write_table, "jsonl": write_jsonl, "csv": write_csv}


def write_rejects(rejects: Iterable[Reject], out: IO[str], *, as_csv: bool) -> None:
    if as_csv:
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(Reject._fields)
        writer.writerows(map(display.for_spreadsheet, reject) for reject in rejects)
    else:
        for reject in rejects:
            write_json(reject._asdict(), out)


def _headings(subject: Subject) -> list[str]:
    return [
        *(column.name for column in subject.keys),
        *(["window_start", "window_end"] if subject.window_microseconds else []),
        *(column.name for column in subject.items if subject.question == "top"),
        *("estimate", "lower", "upper"),
    ]


def _labels(line: Line) -> list[Any]:
    window = line.group.window
    return [*line.group.key, *(window.as_datetimes() if window else []), *line.item]


def write_json(record: dict[str, Any], out: IO[str]) -> None:
    out.write(display.safe_json(json.dumps(_as_json(record), ensure_ascii=False)) + "\n")


def _as_json(value: Any) -> Any:
    """What JSON has no type for, NaN among it, becomes text."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, dict):
        return {display.as_text(key): _as_json(member) for key, member in value.items()}
    if isinstance(value, tuple | list):
        return list(map(_as_json, value))
    if isinstance(value, decimal.Decimal) and value.is_finite() and value.adjusted() < 100:
        if value == value.to_integral_value():
            return int(value)
        if decimal.Decimal(repr(float(value))) == value:
            return float(value)
    return display.as_text(value)
