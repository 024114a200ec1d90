"""The flags of `profile` and `compare`. Imports nothing heavy, so that help answers at once."""

import argparse
import re
from typing import NamedTuple

from beam_sketches.cli.flag_values import fraction

# Each command's purpose and operands.
COMMANDS = {
    "profile": ("describe every column of a table", "FILE..."),
    "compare": ("show what changed between two tables or saved profiles", "OLD NEW"),
}
MEASURES = ("missing", "distinct", "new", "gone", "l2", "cdf_gap", "moved", "schema")


class Limit(NamedTuple):
    """One --fail-above. Without a measure, it applies to a column's overall size of change."""

    measure: str | None
    size: float


def add_flags(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument_group("question").add_argument
    if command == "profile":
        add(
            "files",
            nargs="*",
            metavar="FILE",
            help="Parquet, CSV, JSON, access logs or saved profiles: files, globs, folders, "
            "or - for standard input",
        )
    else:
        add("old", metavar="OLD", help="a file, a glob in quotes, a folder, or a saved profile")
        add("new", metavar="NEW", help="likewise")
    for flag, meaning in ("--column", "only this column"), ("--skip", "leave this column out"):
        meaning += ", with its nested fields; may be repeated"
        add(flag, action="append", default=[], metavar="NAME", help=meaning)
    add("--confidence", type=fraction, default=0.95, help="of the intervals (default 0.95)")
    add("--seed", type=int, help="profiles merge and compare only if their seeds are equal")
    if command == "compare":
        add(
            "--fail-above",
            action="append",
            default=[],
            type=_limit,
            metavar="[MEASURE=]SIZE",
            help="exit with status 3 if the lower bound of a change is above this, such as 0.1 or "
            f"missing=0.01; may be repeated. The measures are {', '.join(MEASURES)}",
        )

    add = parser.add_argument_group("output").add_argument
    add(
        "--format",
        choices=("table", "jsonl", "csv", "html"),
        help="by default a table, or what the suffix of --output says",
    )
    add("--output", metavar="FILE", help="write the answers here; report.html makes a page")
    whose = "the profile" if command == "profile" else "the profile of NEW"
    add("--save", metavar="FILE", help=f"keep {whose}, to merge or compare later")


def _limit(text: str) -> Limit:
    measure, _, size = text.rpartition("=")
    if measure and measure not in MEASURES:
        raise argparse.ArgumentTypeError(
            f"{measure!r} is not a measure; choose from {', '.join(MEASURES)}"
        )
    # No measure passes the root of 2, so a larger limit is a percentage by mistake.
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE]-\d+)?", size) or float(size) > 1.5:
        raise argparse.ArgumentTypeError(f"{size!r} is not a share, such as 0.1 for 10%")
    return Limit(measure or None, float(size))
