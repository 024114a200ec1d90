"""What the output of `profile` and `compare` has in common."""

import csv
import math
import shutil
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import IO

from beam_sketches.display import for_spreadsheet, width_in_terminal
from beam_sketches.files.errors import excerpt
from beam_sketches.profiles import wording
from beam_sketches.profiles.column import ColumnProfile
from beam_sketches.sketches.results import Estimate, Quantile

# Remarks name this many columns, and count the rest.
COLUMNS_NAMED = 5

_GAP, _CUT = "  ", "..."
_NARROWEST_TEXT = 12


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


def write_fitted(rows: Sequence[Sequence[str]], alignments: str, out: IO[str]) -> None:
    """Write a table as wide as the terminal at most. Text is cut short, and figures never are.

    Args:
        rows: cells that are safe to print.
        alignments: "<" for each column of text, and ">" for each column of figures.
        out: where to write.
    """
    widths = [max(map(width_in_terminal, column)) for column in zip(*rows, strict=True)]
    room = shutil.get_terminal_size().columns - len(_GAP) * (len(widths) - 1)
    texts = [index for index, alignment in enumerate(alignments) if alignment == "<"]
    for _ in range(sum(widths) - room):
        widest = max(reversed(texts), key=widths.__getitem__)
        if widths[widest] <= _NARROWEST_TEXT:
            break
        widths[widest] -= 1
    # The last column may hold a list, which loses whole entries first.
    is_last = [index == len(widths) - 1 for index in range(len(widths))]
    for row in rows:
        out.write(_GAP.join(map(_fitted, row, widths, alignments, is_last)).rstrip() + "\n")


def _fitted(text: str, width: int, alignment: str, is_list: bool) -> str:
    while is_list and ", " in text and width_in_terminal(text) > width:
        text = text.rpartition(", ")[0]
    if width_in_terminal(text) > width:
        text = text[:width]
        while width_in_terminal(text + _CUT) > width:
            text = text[:-1]
        text += _CUT
    padding = " " * (width - width_in_terminal(text))
    return text + padding if alignment == "<" else padding + text
