"""The command line. Imports nothing heavy, so that help and typos answer at once."""

import argparse
from typing import NoReturn

from beam_sketches.cli import profile_flags
from beam_sketches.cli.flag_values import WEEKDAYS, duration, fraction, positive, rank, window
from beam_sketches.cli.reading import add_reading_flags

PROGRAM = "beam-sketches"
SKETCH_FORMATS = ("native", "compact", "bigquery", "datasketches", "theta")

_ROWS = "FILE... --column NAME"
_COMMANDS = {
    "distinct": ("count the different values of a column", _ROWS),
    "top": ("list the most frequent or heaviest values of a column", _ROWS),
    "f2": ("estimate the sum of the squared frequencies (the size of a self-join)", _ROWS),
    "quantiles": ("find the median, the 99th percentile or other quantiles of a column", _ROWS),
    "merge": ("roll saved sketches up to coarser keys or windows", "SAVED..."),
    "inspect": ("describe a saved file, and answer from each of its sketches", "SAVED"),
}
_FROM_SAVED = ("merge", "inspect")
_MEANING_OF_ERROR = {
    "distinct": "relative to the answer (default 0.02)",
    "top": "as a share of the total weight (default 0.001 or less)",
    "f2": "relative to the answer (default 0.05)",
}
_EXAMPLES = """examples:
  beam-sketches distinct events.parquet --column user --by country
  beam-sketches distinct access.log --column ip --time time --window day --save daily.parquet
  beam-sketches top 'logs/*.gz' --column url --weight bytes --top 20
  beam-sketches quantiles requests.csv --column ms --rank 0.5 --rank 0.99
  beam-sketches merge daily.parquet --window week --plot weekly.png

Each command has its own --help."""
_ABOUT_BEAM = (
    "Beam's own flags, such as --runner, pass through. Without --runner the command runs on "
    "this machine and downloads nothing."
)


class UsageError(Exception):
    """The command line is wrong, whatever the files hold."""


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")

    @property
    def flags(self) -> list[str]:
        return [flag for action in self._actions for flag in action.option_strings]


def make_parsers() -> tuple[Parser, dict[str, Parser]]:
    """The parser of the program, and that of each command."""
    program = Parser(
        prog=PROGRAM,
        description="Distinct counts, heavy hitters, F2 and quantiles of files, with error bars.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    program.add_argument("--version", action="store_true", help="show the version and exit")
    choices = program.add_subparsers(dest="command", metavar="COMMAND")
    commands = {}
    for name, (purpose, operands) in (_COMMANDS | profile_flags.COMMANDS).items():
        parser = commands[name] = choices.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage=f"{PROGRAM} {name} {operands} [options]",
            allow_abbrev=False,
        )
        parser.set_defaults(command=name)
        if name in _COMMANDS:
            _add_question(parser, name)
            _add_output(parser, name)
        else:
            profile_flags.add_flags(parser, name)
        if name not in _FROM_SAVED:
            add_reading_flags(parser)
        if name != "inspect":
            _add_running(parser)
    return program, commands


def _add_question(parser: Parser, command: str) -> None:
    add = parser.add_argument_group("question").add_argument
    if command in _FROM_SAVED:
        add("files", nargs="+" if command == "merge" else 1, metavar="SAVED", help="from --save")
    else:
        add(
            "files",
            nargs="*",
            metavar="FILE",
            help="Parquet, ORC, Arrow, Avro, CSV, JSON, access logs or text, compressed or not: "
            "files, globs, folders, or - for standard input",
        )
        is_number = command == "quantiles"
        what = "the numbers or times" if is_number else "the item; repeat for a composite one"
        add(
            "--column",
            action="append",
            default=[],
            metavar="NAME",
            help=f"{what}. a.b is a nested field. Text has line and word; logs have ip, time, "
            "method, url, path, status, bytes, referrer, agent and more",
        )
    if command != "inspect":
        add("--by", action="append", default=[], metavar="NAME", help="a key; may be repeated")
        _add_windows(parser, command)
    if command in ("top", *_FROM_SAVED):
        add("--top", type=positive, metavar="N", help="how many items to list (default 10)")
        add("--share", type=fraction, help="list every item with this share of the weight")
    if command in ("quantiles", *_FROM_SAVED):
        add("--rank", type=rank, action="append", help="may be repeated (default 0.5, 0.9, 0.99)")
    if command in ("top", "f2", "quantiles"):
        add("--weight", metavar="NAME", help="a column of whole numbers to add up in place of rows")
        add("--weight-scale", type=positive, metavar="N", help="multiply fractional weights by N")
    if command == "top":
        add("--exact", action="store_true", help="read the files again to count the items exactly")
    if command == "distinct":
        add(
            "--sketch", choices=SKETCH_FORMATS, help="for --save: the smallest, or another system's"
        )
    if command == "quantiles":
        add("--sketch", choices=("native", "datasketches"), help="a histogram (default), or KLL")
        add("--size", type=positive, metavar="N", help="buckets (default 2048), or KLL's k (200)")
    if command in _MEANING_OF_ERROR:
        add("--error", type=fraction, help=_MEANING_OF_ERROR[command])
        add("--seed", type=int, help="sketches merge only if their seeds are equal (default 0)")
    add("--confidence", type=fraction, default=0.95, help="of the intervals (default 0.95)")


def _add_windows(parser: Parser, command: str) -> None:
    add = parser.add_argument_group("windows").add_argument
    if command != "merge":
        add("--time", metavar="NAME", help="the column that puts a row in a window")
    add(
        "--window",
        type=window,
        metavar="SIZE",
        help="day, week, month, quarter or year in --timezone, or a length such as 10m, 1h or 7d",
    )
    add("--every", type=duration, metavar="STEP", help="slide the windows by this much")
    add(
        "--week-starts",
        type=str.lower,
        choices=WEEKDAYS,
        metavar="DAY",
        help="the first day of --window week (default monday)",
    )
    if command == "merge":
        add("--timezone", metavar="ZONE", help="of calendar windows (default: as saved, or UTC)")


def _add_output(parser: Parser, command: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "--format",
        choices=("table", "jsonl", "csv", "parquet"),
        help="by default a table, or what the suffix of --output says",
    )
    add("--output", metavar="FILE", help="write the answers here, not to standard output")
    add("--plot", metavar="FILE", help="draw the answers as PNG, SVG or PDF (needs matplotlib)")
    if command != "inspect":
        add("--save", metavar="FILE", help="keep the sketches as Parquet, for merge")


def _add_running(parser: Parser) -> None:
    add = parser.add_argument_group("running", _ABOUT_BEAM).add_argument
    add(
        "--runner-option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option that the runner knows and Beam's Python SDK does not",
    )
    add("--verbose", action="store_true", help="show Beam's log, and the traceback of a failure")
