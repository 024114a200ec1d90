"""Finding a CSV file's delimiter and header, below whatever title it has."""

import collections
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from beam_sketches.files.errors import InputError
from beam_sketches.files.formats.quoting import Dialect
from beam_sketches.files.lines import whole_lines
from beam_sketches.files.names import loosely
from beam_sketches.files.options import ReadOptions

_DELIMITERS = ",\t;|"
_RECORDS_SEARCHED, _LINES_SEARCHED = 100, 500


class Header(NamedTuple):
    dialect: Dialect
    names: list[str]
    first_line: int
    last_line: int
    """Both count from 1, and are 0 if the file has no header."""


def find_header(head: bytes, wanted: Sequence[str], options: ReadOptions, label: str) -> Header:
    """The first record that names the wanted columns, or else the one most like a header."""
    block = b"".join(whole_lines([head]))
    for_excel = re.match(rb'"?sep=([\t!#-~])"?\n', block)
    delimiters = options.delimiter or (for_excel[1].decode() if for_excel else _DELIMITERS)
    readings = [
        _records(block, Dialect(delimiter, quoting=not options.no_quoting), options.header_line)
        for delimiter in delimiters
    ]
    readings = [
        records[1:] if for_excel and not options.header_line else records for records in readings
    ]
    if not all(readings):
        raise InputError(f"{label}: has no header where one is expected; check --header-line")

    names = set(map(loosely, wanted))

    def names_found(record: Header) -> int:
        return len(names.intersection(map(loosely, record.names)))

    choices = []
    for records in readings:
        width = _usual_width(records)
        header = max(
            _above_the_data(records, width) if options.header_line is None else records[:1],
            key=lambda record: (names_found(record), len(record.names) >= width, _filled(record)),
        )
        # A wrong delimiter leaves one column, in which a title may well match a name.
        found = names_found(header)
        choices.append(((found > 0 and width > 1, found, width), header))
    _, header = max(choices, key=lambda choice: choice[0])
    if options.header_line == 0:
        return Header(header.dialect, [str(n + 1) for n in range(len(header.names))], 0, 0)
    return header


def _records(block: bytes, dialect: Dialect, from_line: int | None) -> list[Header]:
    skipped = max((from_line or 0) - 1, 0)
    block = b"".join(block.splitlines(keepends=True)[skipped : skipped + _LINES_SEARCHED])
    quotes = dialect.find_quotes(block)
    quotes = quotes._replace(positions=quotes.positions[: len(quotes.positions) // 2 * 2])
    records = (
        Header(
            dialect,
            [cell.decode(errors="replace").strip() for cell in dialect.cells(record) or [record]],
            skipped + line + 1,
            skipped + line + 1 + record.count(b"\n"),
        )
        for line, record in dialect.records(block, quotes)
    )
    return list(itertools.islice(filter(_filled, records), _RECORDS_SEARCHED))


def _filled(record: Header) -> int:
    return sum(map(bool, record.names))


def _usual_width(records: list[Header]) -> int:
    counts = collections.Counter(len(record.names) for record in records)
    return max(counts, key=lambda width: (counts[width], width))


def _above_the_data(records: list[Header], width: int) -> list[Header]:
    """Stops at the first full record with another right below it.

    Further down, a cell that happens to hold a wanted name must not pass for the header.
    """
    # One name may be blank: pandas and R leave it so above their row labels.
    full = max(width - 1, min(width, 2))
    for index, (record, below) in enumerate(itertools.pairwise(records)):
        is_full = len(record.names) >= width and _filled(record) >= full
        if is_full and below.first_line == record.last_line + 1:
            return records[: index + 1]
    return records
