"""`compare`: what changed between two tables, or their saved profiles."""

import argparse
from collections.abc import Iterator, Sequence
from decimal import ROUND_FLOOR
from typing import IO

from beam_sketches.cli import profile_output
from beam_sketches.cli.arguments import UsageError
from beam_sketches.cli.destinations import in_text, say
from beam_sketches.cli.profile_flags import Limit
from beam_sketches.cli.profile_output import COLUMNS_NAMED, Cell, Entry, bounds
from beam_sketches.cli.profile_scan import scan
from beam_sketches.files.errors import excerpt
from beam_sketches.files.results import write_json
from beam_sketches.profiles import wording
from beam_sketches.profiles.comparison import MEASURES, ColumnChange, Comparison, compare
from beam_sketches.profiles.measures import least_size

# Apart from 1 and 2, so that a scheduler can tell a changed table from a failed run.
CHANGED_TOO_MUCH = 3

_SIZES = [measure for measure in MEASURES if measure != "schema"]
_CSV_HEADINGS = ("column", "measure", "estimate", "lower", "upper", "status")


def run(arguments: argparse.Namespace) -> None:
    if arguments.old == arguments.new == "-":
        raise UsageError("only one of OLD and NEW can be standard input")
    scanned = scan(arguments, {"old": [arguments.old], "new": [arguments.new]})
    old, new = scanned.summaries["old"], scanned.summaries["new"]
    comparison = compare(old, new, arguments.confidence)

    def write(out: IO[str]) -> None:
        if scanned.format == "html":
            names = [profile_output.short_name(path) for path in (arguments.old, arguments.new)]
            old_name, new_name = names if names[0] != names[1] else (arguments.old, arguments.new)
            out.write(comparison.to_html(old_name=old_name, new_name=new_name))
        elif scanned.format == "jsonl":
            for record in _records(comparison):
                write_json(record, out)
        elif scanned.format == "csv":
            rows = ([record[name] for name in _CSV_HEADINGS] for record in _records(comparison))
            profile_output.write_csv([_CSV_HEADINGS, *rows], out)
        else:
            _write_table(comparison, out)

    scanned.deliver(in_text(write), new)
    say(f"{wording.counted(old.rows, 'row')} before, and {new.rows:,} now")
    sizes = (size for change in comparison.values() for size in change.measures.values())
    if scanned.format == "table" and not all(map(wording.is_exact, sizes)):
        say("~ marks an estimate; --format jsonl or --output report.html gives its interval")
    sides = (side for change in comparison.values() for side in (change.old, change.new) if side)
    say(*profile_output.troubles(sides))
    if breaches := list(dict.fromkeys(_breaches(comparison, arguments.fail_above))):
        say(*breaches)
        raise SystemExit(CHANGED_TOO_MUCH)


def _records(comparison: Comparison) -> Iterator[dict[str, object]]:
    for change in comparison.values():
        for measure, size in change.measures.items():
            record: dict[str, object] = {"column": change.name, "measure": measure}
            record |= {**bounds(size), "status": change.status}
            if measure == "schema":
                record["old_type"] = change.old and change.old.type
                record["new_type"] = change.new and change.new.type
            elif measure == "moved":
                record["values"] = [
                    {"item": item, "old": old.value, "new": new.value, **bounds(difference)}
                    for item, old, new, difference in change.moved
                ]
            yield record


def _write_table(comparison: Comparison, out: IO[str]) -> None:
    changes = list(comparison.values())
    in_both = [change for change in changes if change.old and change.new]
    rows = [["column", *_SIZES], *map(_table_row, in_both)]
    profile_output.write_fitted(rows, "<" + ">" * len(_SIZES), out)
    remarks: list[list[Cell]] = [
        [wording.item(change.name), wording.item(wording.schema_change(change))]
        for change in changes
        if change.status != "kept"
    ]
    moving = sorted(filter(lambda change: change.moved, changes), key=_largest_move, reverse=True)
    remarks += [[wording.item(change.name), _moves(change)] for change in moving[:COLUMNS_NAMED]]
    if remarks:
        out.write("\n")
        profile_output.write_fitted(remarks, "<<", out)


def _table_row(change: ColumnChange) -> list[str]:
    sizes = change.measures
    cells = (wording.measured(name, sizes[name]) if name in sizes else "" for name in _SIZES)
    return [wording.item(change.name), *cells]


def _largest_move(change: ColumnChange) -> float:
    return change.measures["moved"].lower


def _moves(change: ColumnChange) -> list[Entry]:
    return [
        Entry(wording.item(item), f"({wording.percent(old.value)} -> {wording.percent(new.value)})")
        for item, old, new, _ in change.moved[:3]
    ]


def _breaches(comparison: Comparison, limits: Sequence[Limit]) -> Iterator[str]:
    for measure, limit in limits:
        for change in comparison.above(limit, measure):
            sizes = {measure: change.measures[measure]} if measure else change.telling
            worst = (
                "schema" if "schema" in sizes else max(sizes, key=lambda n: least_size(sizes[n]))
            )
            if worst == "schema":
                yield f"column {excerpt(change.name)}: {wording.schema_change(change)}"
            else:
                least = wording.number(least_size(sizes[worst]), 4, ROUND_FLOOR)
                yield (
                    f"column {excerpt(change.name)}: {worst} is at least {least} in size, "
                    f"above the limit of {limit:g}"
                )
