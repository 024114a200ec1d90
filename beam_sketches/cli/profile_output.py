"""What the output of `profile` and `compare` has in common."""

import csv
import math
import shutil
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import IO, NamedTuple

from beam_sketches.display import for_spreadsheet, width_in_terminal
from beam_sketches.files.errors import excerpt
from beam_sketches.profiles import wording
from beam_sketches.profiles.column import ColumnProfile
from beam_sketches.sketches.results import Estimate, Quantile

# Remarks name this many columns, and count the rest.
COLUMNS_NAMED = 5

_GAP, _CUT = "  ", "..."
_NARROWEST_TEXT = 12


class Entry(NamedTuple):
    """A member of a list in a cell. The list loses whole entries before a text is cut short."""

    text: str
    figure: str


Cell = str | list[Entry]


def bounds(answer: Estimate | Quantile) -> dict[str, float]:
    numbers = {"estimate": answer.value, "lower": answer.lower, "upper": answer.upper}
    return {
        name: int(number) if math.isfinite(number) and number == int(number) else number
        for name, number in numbers.items()
    }


def short_name(path: str) -> str:
    return "standard input" if path == "-" else PurePath(path).name or path


def troubles(columns: Iterable[ColumnProfile]) -> list[str]:
    return [
        f"column {excerpt(column.name)}: {wording.counted(column.unread, 'row')} could not be "
        f"read: {column.error}"
        for column in columns
        if column.unread
    ]


def write_csv(rows: Iterable[Iterable[object]], out: IO[str]) -> None:
    csv.writer(out, lineterminator="\n").writerows(map(for_spreadsheet, row) for row in rows)


def write_fitted(rows: Sequence[Sequence[Cell]], alignments: str, out: IO[str]) -> None:
    """Write a table as wide as the terminal at most. Text is cut short, and figures never are.

    Args:
        rows: cells that are safe to print.
        alignments: "<" for each column of text, and ">" for each column of figures.
        out: where to write.
    """
    widths = [
        max(width_in_terminal(_joined(cell)) for cell in cells) for cells in zip(*rows, strict=True)
    ]
    room = shutil.get_terminal_size().columns - len(_GAP) * (len(widths) - 1)
    texts = [index for index, alignment in enumerate(alignments) if alignment == "<"]
    for _ in range(sum(widths) - room):
        widest = max(reversed(texts), key=widths.__getitem__)
        if widths[widest] <= _NARROWEST_TEXT:
            break
        widths[widest] -= 1
    for row in rows:
        out.write(_GAP.join(map(_fitted, row, widths, alignments)).rstrip() + "\n")


def _joined(cell: Cell) -> str:
    return cell if isinstance(cell, str) else ", ".join(" ".join(filter(None, e)) for e in cell)


def _fitted(cell: Cell, width: int, alignment: str) -> str:
    if not isinstance(cell, str):
        while len(cell) > 1 and width_in_terminal(_joined(cell)) > width:
            cell = cell[:-1]
        if (
            len(cell) == 1
            and cell[0].figure
            and (room := width - len(cell[0].figure) - 1) > len(_CUT)
        ):
            cell = [Entry(_shortened(cell[0].text, room), cell[0].figure)]
    text = _shortened(_joined(cell), width)
    padding = " " * (width - width_in_terminal(text))
    return text + padding if alignment == "<" else padding + text


def _shortened(text: str, width: int) -> str:
    if width_in_terminal(text) <= width:
        return text
    text = text[:width]
    while width_in_terminal(text + _CUT) > width:
        text = text[:-1]
    return text + _CUT
