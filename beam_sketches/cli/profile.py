"""`profile`: what is in every column of some files."""

import argparse
import re
from collections.abc import Sequence
from typing import IO

from beam_sketches.cli import profile_output
from beam_sketches.cli.destinations import in_text, say
from beam_sketches.cli.profile_output import COLUMNS_NAMED, Cell, Entry, bounds
from beam_sketches.cli.profile_scan import scan
from beam_sketches.files.errors import excerpt
from beam_sketches.files.results import write_json
from beam_sketches.profiles import wording
from beam_sketches.profiles.column import ColumnProfile, describe
from beam_sketches.profiles.page.render import profile_page

_FILES_NAMED = 3
_CSV_HEADINGS = (
    *("column", "type", "rows", "missing", "unread", "distinct", "distinct_lower"),
    *("distinct_upper", "agreement", "top", "top_lower", "top_upper", "min", "median", "max"),
    *("mean", "others"),
)


def run(arguments: argparse.Namespace) -> None:
    scanned = scan(arguments, {"table": arguments.files})
    summary = scanned.summaries["table"]
    columns = [describe(summary, name, arguments.confidence) for name in summary.names()]

    def write(out: IO[str]) -> None:
        if scanned.format == "html":
            title = _title(arguments.files)
            out.write(profile_page(columns, summary.rows, title, arguments.confidence))
        elif scanned.format == "jsonl":
            for column in columns:
                write_json(_record(column), out)
        elif scanned.format == "csv":
            profile_output.write_csv([_CSV_HEADINGS, *map(_csv_row, columns)], out)
        else:
            headings = ["column", "type", "missing", "distinct", "rows agree", "values"]
            profile_output.write_fitted([headings, *map(_table_row, columns)], "<<>>><", out)

    scanned.deliver(in_text(write), summary)
    say(f"{wording.counted(summary.rows, 'row')}, {wording.counted(len(columns), 'column')}")
    if scanned.format == "table":
        say(*_remarks(columns, arguments.confidence))
    say(*profile_output.troubles(columns))


def _title(paths: Sequence[str]) -> str:
    more = f" and {len(paths) - _FILES_NAMED} more" if len(paths) > _FILES_NAMED else ""
    return ", ".join(map(profile_output.short_name, paths[:_FILES_NAMED] or ["-"])) + more


def _record(column: ColumnProfile) -> dict[str, object]:
    distribution = column.distribution
    return {
        "column": column.name,
        "type": column.type,
        "rows": column.rows,
        "missing": column.missing,
        "unread": column.unread,
        "error": column.error,
        "distinct": bounds(column.distinct),
        "second_moment": bounds(column.second_moment),
        "agreement": bounds(column.agreement),
        "top": [hitter._asdict() for hitter in column.top.hitters],
        "top_max_error": column.top.max_error,
        "scale": column.scale,
        "min": distribution and distribution.min,
        "max": distribution and distribution.max,
        "mean": column.mean,
        "others": column.others,
        "quantiles": [
            {"rank": quantile.rank, **bounds(quantile)}
            for quantile in (distribution.quantiles if distribution else ())
        ],
    }


def _csv_row(column: ColumnProfile) -> list[object]:
    row: list[object] = [column.name, column.type, column.rows, column.missing, column.unread]
    row += [*bounds(column.distinct).values(), column.agreement.value]
    hitters = wording.standing_out(column)
    row += [hitters[0].item, hitters[0].lower, hitters[0].upper] if hitters else [None] * 3
    if (distribution := column.distribution) is None:
        return row + [None] * 5
    median = next(quantile.value for quantile in distribution.quantiles if quantile.rank == 0.5)
    return [*row, distribution.min, median, distribution.max, column.mean, column.others]


def _table_row(column: ColumnProfile) -> list[Cell]:
    if column.mean is None or wording.is_like_a_code(column):
        values = [
            Entry(wording.item(hitter.item), wording.percent(hitter.estimate / column.values))
            for hitter in wording.standing_out(column)[:3]
        ]
    else:
        values = [Entry(wording.extent(column), "")]
        if column.scale != "time" and column.distinct.value > 1:
            values.append(Entry("mean", wording.on_scale(column.mean, column)))
    return [
        wording.item(column.name),
        wording.item(column.type.removesuffix(" as text").replace("local timestamp", "timestamp")),
        wording.percent(column.missing / max(column.rows, 1)),
        wording.estimated_count(column.distinct),
        wording.agreement(column.agreement) if column.values > 1 else "",
        values,
    ]


def _remarks(columns: Sequence[ColumnProfile], confidence: float) -> list[str]:
    remarks = []
    counts = (column.distinct for column in columns if not wording.is_exact(column.distinct))
    if errors := [max(c.upper - c.value, c.value - c.lower) / c.value for c in counts]:
        remarks.append(
            f"~ marks an estimate; distinct counts are within {wording.percent(max(errors))} "
            f"with {100 * confidence:g}% confidence"
        )
    mixed = [column for column in columns if column.others and column.type.endswith(" as text")]
    for column in mixed[:COLUMNS_NAMED]:
        cells = f"1 cell is not a {column.scale}"
        if column.others != 1:
            cells = f"{column.others:,} cells are not {column.scale}s"
        remarks.append(f"column {excerpt(column.name)}: {cells}")
    if (rest := len(mixed) - COLUMNS_NAMED) > 0:
        remarks.append(f"and likewise in {wording.counted(rest, 'more column')}")
    if mixed:
        words = (hitter.item for column in mixed for hitter in column.top.hitters)
        word = next((each for each in words if _is_word(each)), "NA")
        remarks.append(f"if such cells stand for no value, name them, as in --missing {word}")
    return remarks


def _is_word(item: object) -> bool:
    return isinstance(item, str) and bool(re.fullmatch(r"[A-Za-z][A-Za-z/.]{0,11}|-", item))
