"""Answers as an aligned table, JSON Lines, CSV or Parquet; and the rows that were set aside."""

import csv
import dataclasses
import decimal
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from beam_sketches import display
from beam_sketches.files.answers import cells, labels
from beam_sketches.files.answers.cells import Spell
from beam_sketches.files.answers.table import NUMBERS, Answers
from beam_sketches.files.errors import Reject
from beam_sketches.files.summary import EDGES, Subject, moment_at, moment_at_seconds
from beam_sketches.files.values.times import INSTANT

# A longer cell is shown whole, but does not push the other rows' columns off the screen.
_WIDEST_ALIGNED = 80
_ROWS_AT_A_TIME = 1 << 16
_NEEDS_QUOTES = re.compile('[,"\n]')


def write_jsonl(answers: Answers, out: IO[bytes]) -> None:
    subject = answers.subject
    for part in _parts(answers):
        spelled = _labels(part, _json, quote='"') | _numbers(part, _json)
        line: list[pa.Array | str] = ['{"key": {']
        for place, (name, key) in enumerate(subject.named_keys.items()):
            line += [f"{', ' * bool(place)}{_json(key.name)}: ", spelled[name]]
        if subject.windows:
            line += ['}, "window": {"start": ', spelled[EDGES[0]], ', "end": ', spelled[EDGES[1]]]
        line.append("}" if subject.windows else '}, "window": null')
        if items := [spelled[name] for name in subject.listed_items]:
            item = items if len(items) == 1 else ["[", cells.join(*items, between=", "), "]"]
            line += [', "item": ', *item]
        for name in _number_names(subject):
            line += [f', "{name}": ', spelled[name]]
        out.write(cells.as_bytes(cells.join(*line, "}\n")))


def write_csv(answers: Answers, out: IO[bytes]) -> None:
    out.write((",".join(map(_csv, _headings(answers.subject).values())) + "\n").encode())
    for part in _parts(answers):
        spelled = _labels(part, _csv) | _numbers(part, _csv)
        out.write(cells.as_bytes(cells.join(cells.join(*spelled.values(), between=","), "\n")))


def write_table(answers: Answers, out: IO[bytes]) -> None:
    answers, subject = answers.listed(), answers.subject
    columns = _labels(answers, lambda label: display.for_terminal(label) or '""', is_local=True)
    on_the_left = set(columns)
    columns |= _rounded_quantiles(answers) if subject.question == "quantiles" else _counts(answers)
    headings = _headings(subject) | {"share": "share"}
    line: list[pa.Array | str] = []
    for name, column in columns.items():
        heading = pa.array([display.for_terminal(headings[name])], labels.TEXT)
        column = pa.concat_arrays([heading, column])
        widths = cells.widths(column)
        gaps = cells.spaces(min(widths.max(), _WIDEST_ALIGNED) - widths)
        line += [column, gaps, "  "] if name in on_the_left else [gaps, column, "  "]
    out.write(cells.as_bytes(cells.join(*line[:-1], "\n")))


def write_parquet(answers: Answers, out: IO[bytes]) -> None:
    answers, subject = answers.listed(), answers.subject
    described = subject.named_keys | subject.listed_items
    columns: dict[str, pa.Array] = {}
    for name, heading in _headings(subject).items():
        array = answers.array(name)
        if column := described.get(name):
            typed = labels.as_typed(array, column)
            if typed is None:
                typed = cells.spell_each(array, display.for_terminal, column)
            array = typed
        elif name in EDGES:
            array = array.cast(INSTANT)
        elif name in NUMBERS and subject.answers_in_times:
            array = pa.array(np.rint(answers.numbers(name) * 1e6).astype(np.int64)).cast(INSTANT)
        # Few readers can open a file in which two columns have one name.
        while heading in columns or (column and heading in (*EDGES, *_number_names(subject))):
            heading += "_"
        columns[heading] = array
    pq.write_table(pa.table(columns), out, store_schema=False)


WRITERS = {"table": write_table, "jsonl": write_jsonl, "csv": write_csv, "parquet": write_parquet}


def _parts(answers: Answers) -> Iterator[Answers]:
    rows = answers.listed().rows
    for start in range(0, len(rows), _ROWS_AT_A_TIME):
        yield dataclasses.replace(answers, rows=rows.slice(start, _ROWS_AT_A_TIME))


def _number_names(subject: Subject) -> tuple[str, ...]:
    return ("rank", *NUMBERS) if subject.question == "quantiles" else NUMBERS


def _headings(subject: Subject) -> dict[str, str]:
    """Return the heading of each column of the answers that is written, in their order."""
    return {
        **{name: key.name for name, key in subject.named_keys.items()},
        **{edge: edge for edge in EDGES if subject.windows},
        **{name: item.name for name, item in subject.listed_items.items()},
        **{name: name for name in _number_names(subject)},
    }


def _labels(
    answers: Answers, spell: Spell, quote: str = "", is_local: bool = False
) -> dict[str, pa.Array]:
    subject, spelled = answers.subject, {}
    described = subject.named_keys | subject.listed_items
    moment = subject.windows.local_moment if is_local else moment_at
    for name in _headings(subject):
        if name in described:
            spelled[name] = cells.of_labels(answers.array(name), described[name], spell, quote)
        elif name in EDGES:
            spelled[name] = cells.spell_each(answers.array(name), lambda at: spell(moment(at)))
    return spelled


def _numbers(answers: Answers, spell: Spell) -> dict[str, pa.Array]:
    spelled = {}
    for name in _number_names(answers.subject):
        array = answers.array(name)
        if name in NUMBERS and answers.subject.answers_in_times:
            spelled[name] = cells.spell_each(array, lambda at: spell(moment_at_seconds(at)))
        else:
            spelled[name] = cells.of_numbers(array, spell)
    return spelled


def _counts(answers: Answers) -> dict[str, pa.Array]:
    """Spell whole numbers, rounded outwards so that the interval shown still holds the truth."""
    spelled = {}
    for name, whole in zip(NUMBERS, (np.rint, np.floor, np.ceil), strict=True):
        numbers = answers.numbers(name)
        rounded = whole(numbers) if numbers.dtype.kind == "f" else numbers
        spelled[name] = cells.of_numbers(pa.array(rounded))
    if answers.subject.question == "top":
        shares = answers.numbers("estimate") / np.maximum(answers.numbers("total"), 1)
        spelled["share"] = cells.spell_each(pa.array(shares), "{:.2%}".format)
    return spelled


def _rounded_quantiles(answers: Answers) -> dict[str, pa.Array]:
    """Spell exact values whole. The others keep two digits of their interval's width."""
    estimates, lowers, uppers = (answers.numbers(name).copy() for name in NUMBERS)
    with np.errstate(invalid="ignore", over="ignore"):
        widths = uppers - lowers
    for row in np.flatnonzero(np.isfinite(widths) & (widths > 0)):
        exponent = math.floor(math.log10(widths[row])) - 1
        if answers.subject.answers_in_times:
            if exponent < -1:
                continue
            exponent = 0
        for numbers, rounding in (
            (estimates, decimal.ROUND_HALF_EVEN),
            (lowers, decimal.ROUND_FLOOR),
            (uppers, decimal.ROUND_CEILING),
        ):
            step = decimal.Decimal(1).scaleb(min(exponent, 0))
            wide = decimal.Context(prec=decimal.MAX_PREC)
            numbers[row] = decimal.Decimal(numbers[row]).quantize(step, rounding, wide)
    rounded = dict(zip(NUMBERS, (estimates, lowers, uppers), strict=True))
    rows = pa.table({"rank": answers.rows["rank"], **rounded})
    return _numbers(dataclasses.replace(answers, rows=rows), display.for_terminal)


def write_rejects(rejects: Iterable[Reject], out: IO[str], *, as_csv: bool) -> None:
    if as_csv:
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(Reject._fields)
        writer.writerows(map(display.for_spreadsheet, reject) for reject in rejects)
    else:
        for reject in rejects:
            write_json(reject._asdict(), out)


def write_json(record: Mapping[str, object], out: IO[str]) -> None:
    out.write(_json(record) + "\n")


def _csv(value: object) -> str:
    cell = display.for_spreadsheet(value)
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _json(value: object) -> str:
    return display.safe_json(json.dumps(_as_json(value), ensure_ascii=False))


def _as_json(value: object) -> object:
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
