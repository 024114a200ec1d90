"""Finding a CSV file's delimiter and header, below whatever title it has."""

import collections
import functools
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
# ASCII's unit separator stands in for the delimiter of a file that has only one column.
_NO_DELIMITER = "\x1f"
_RECORDS_SEARCHED, _LINES_SEARCHED = 100, 500


class Header(NamedTuple):
    dialect: Dialect
    names: list[str]
    first_line: int
    last_line: int
    """Both count from 1, and are 0 if the file has no header."""
    doubt: str | None = None
    """A warning, if the file could well be read in another way."""


def find_header(head: bytes, wanted: Sequence[str], options: ReadOptions, label: str) -> Header:
    """The first record that names the wanted columns, or else the one most like a header."""
    block = b"".join(whole_lines([head]))
    for_excel = re.match(rb'"?sep=([\t!#-~])"?\n', block)
    stated = options.delimiter or (for_excel and for_excel[1].decode())

    def read(delimiter: str) -> list[Header]:
        records = _records(block, _dialect(block, delimiter, options), options.header_line)
        records = records[1:] if for_excel and not options.header_line else records
        if not records:
            raise InputError(
                f"{label}: has no header where one is expected; "
                f"check {options.spell('header_line')}"
            )
        return records

    readings = [read(delimiter) for delimiter in stated or _DELIMITERS]
    if options.header_line == 0:
        header = _number_the_columns(readings, block, options)
    else:
        header = _choose_header(readings, set(map(loosely, wanted)), options)
    if len(header.names) == 1 and not stated:
        header = header._replace(dialect=_dialect(block, _NO_DELIMITER, options))
        if options.header_line != 0 and max(map(_usual_width, readings)) > 1:
            return header._replace(
                doubt=f"line {header.first_line} names one column, so each line is taken as one "
                f"value; if it is not, give {options.spell('header_line')} and "
                f"{options.spell('delimiter')}"
            )
    return header


def looks_like_a_table(head: bytes) -> bool:
    """Whether some delimiter cuts most of the first lines into the same number of cells."""
    block = b"".join(whole_lines([head]))
    readings = (_records(block, Dialect(mark, quoting=True), None) for mark in _DELIMITERS)
    return any(records and _regularity(records) > 0.7 for records in readings)


def _dialect(block: bytes, delimiter: str, options: ReadOptions) -> Dialect:
    """Backslashes escape quotes, as Spark writes them, if the quotes are only sound that way."""
    make = functools.partial(
        Dialect, delimiter, quoting=not options.no_quoting, comment=options.comment
    )
    usual, escaping = make(), make(escapes=not options.no_quoting)
    if options.backslash_escapes:
        return escaping
    if b'\\"' not in block or usual.find_quotes(usual.standardise(block)).are_standard:
        return usual
    return escaping if escaping.find_quotes(escaping.standardise(block)).are_standard else usual


def _choose_header(readings: list[list[Header]], names: set[str], options: ReadOptions) -> Header:
    def names_found(record: Header) -> int:
        return len(names.intersection(map(loosely, record.names)))

    choices = []
    for records in readings:
        width = _usual_width(records)
        candidates = _above_the_data(records, width) if options.header_line is None else records[:1]
        if options.header_line is None and not any(map(names_found, candidates)):
            candidates += [record for record in _after_a_gap(records) if names_found(record)][:1]
        header = max(
            candidates,
            key=lambda record: (names_found(record), len(record.names) >= width, _filled(record)),
        )
        # A wrong delimiter leaves one column, in which a title may well match a name.
        found = names_found(header)
        choices.append(((found > 0 and width > 1, found, width), header))
    _, header = max(choices, key=lambda choice: choice[0])

    if options.header_line is not None:
        return header
    if names & {str(number + 1) for number in range(len(header.names))} and names_found(header):
        return header._replace(
            doubt=f"took line {header.first_line} as the header, though it may be a row; "
            f"if the file has no header, give {options.spell('header_line', 0)}"
        )
    if header.first_line > 1:
        return header._replace(doubt=f"took line {header.first_line} as the header")
    return header


def _number_the_columns(readings: list[list[Header]], block: bytes, options: ReadOptions) -> Header:
    """With no names to go by, the delimiter is the one that is regular and is no punctuation."""

    def likelihood(records: list[Header]) -> tuple[float, bool, bool]:
        mark = records[0].dialect.delimiter
        is_punctuation = mark in b",;" and 2 * block.count(mark + b" ") > block.count(mark)
        return round(_regularity(records), 1), not is_punctuation, mark == b"\t"

    best, *others = sorted(
        readings, key=lambda records: (likelihood(records), _usual_width(records)), reverse=True
    )
    dialect, doubt = best[0].dialect, None
    if others and likelihood(others[0]) == likelihood(best) and _regularity(best):
        doubt = (
            f"took {dialect.delimiter.decode()!r} as the delimiter, though "
            f"{others[0][0].dialect.delimiter.decode()!r} fits too; "
            f"give {options.spell('delimiter')}"
        )
    width = len(best[0].names) if options.delimiter or _regularity(best) else 1
    return Header(dialect, [str(number + 1) for number in range(width)], 0, 0, doubt)


def _records(block: bytes, dialect: Dialect, from_line: int | None) -> list[Header]:
    skipped = max((from_line or 0) - 1, 0)
    block = b"".join(block.splitlines(keepends=True)[skipped : skipped + _LINES_SEARCHED])
    block = dialect.standardise(block)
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


def _regularity(records: list[Header]) -> float:
    """The share of the records that have the usual width, or 0 if that is one cell."""
    width = _usual_width(records)
    return sum(len(record.names) == width > 1 for record in records) / len(records)


def _after_a_gap(records: list[Header]) -> list[Header]:
    """The records below a blank line, which may end a preamble that is as wide as the table."""
    pairs = itertools.pairwise(records)
    return [record for above, record in pairs if record.first_line > above.last_line + 1]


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
