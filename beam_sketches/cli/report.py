"""Delivering the answers: to standard output and to files, with remarks on standard error."""

import argparse
import importlib.util
import io
import sys
from collections.abc import Iterable, Sequence
from pathlib import PurePath

from beam_sketches.cli.arguments import UsageError
from beam_sketches.cli.question import Question
from beam_sketches.files import display, results, staging
from beam_sketches.files.errors import Reject
from beam_sketches.files.saved import OWN_COLUMNS, write_saved
from beam_sketches.files.sources import Source
from beam_sketches.files.summary import Group, Subject

_FORMAT_OF_SUFFIX = {"csv": "csv", "jsonl": "jsonl", "ndjson": "jsonl", "json": "jsonl"}
_PLOT_FORMATS = ("png", "svg", "pdf")
_GROUPS_NAMED = 5


def say(*remarks: str) -> None:
    for remark in remarks:
        print(display.for_terminal(remark), file=sys.stderr)


class Outputs:
    """Checks the destinations when it is made, so that no run is wasted on a wrong one."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._paths: dict[str, str] = {
            flag: path
            for flag in ("output", "save", "plot", "rejects")
            if (path := getattr(arguments, flag, None)) is not None
            and not (flag == "output" and path in ("-", "/dev/stdout"))
        }
        suffix = _suffix(self._paths.get("output", ""))
        self.format = arguments.format or _FORMAT_OF_SUFFIX.get(suffix, "table")
        if "-" in self._paths.values() or "" in self._paths.values():
            raise UsageError("--output, --save, --plot and --rejects each need the name of a file")
        if "plot" in self._paths:
            if _suffix(self._paths["plot"]) not in _PLOT_FORMATS:
                raise UsageError("--plot needs a file name that ends in .png, .svg or .pdf")
            if importlib.util.find_spec("matplotlib") is None:
                raise UsageError("--plot needs matplotlib: pip install matplotlib")
        if "save" in self._paths and (taken := set(arguments.by) & set(OWN_COLUMNS)):
            raise UsageError(
                f"a saved file has its own column {min(taken)!r}; spell the key in another "
                f"letter case, as in --by {min(taken).title()}"
            )
        self._flags: dict[str, str] = {}
        for flag, path in self._paths.items():
            staging.check_writable(path)
            other = self._flags.setdefault(staging.identity(path), flag)
            if other != flag and not staging.is_device(path):
                raise UsageError(f"--{other} and --{flag} name the same file, {path}")

    def check_apart_from(self, sources: Iterable[Source]) -> None:
        for source in sources:
            if flag := self._flags.get(source.path):
                raise UsageError(f"--{flag} would overwrite the input {source.label}")

    def deliver(
        self,
        subject: Subject,
        question: Question,
        groups: Iterable[Group],
        rejects: Iterable[Reject] = (),
    ) -> None:
        ordered = sorted(groups, key=Group.order)
        write = results.WRITERS[self.format]
        with staging.Staging() as files:
            if path := self._paths.get("save"):
                with files.open(path) as file:
                    write_saved(subject, ordered, file)
            if path := self._paths.get("plot"):
                from beam_sketches.files.plots import write_plot  # matplotlib is optional.

                with files.open(path) as file:
                    write_plot(subject, ordered, file, _suffix(path))
            if path := self._paths.get("rejects"):
                with files.open_text(path) as text:
                    results.write_rejects(rejects, text, as_csv=_suffix(path) == "csv")
            if path := self._paths.get("output"):
                with files.open_text(path) as text:
                    write(subject, ordered, text)
        if "output" not in self._paths:
            if isinstance(sys.stdout, io.TextIOWrapper):
                encoding = None if self.format == "table" else "utf-8"
                sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
            write(subject, ordered, sys.stdout)
            sys.stdout.flush()
        say(*_remarks(subject, question, ordered))


def _suffix(path: str) -> str:
    return PurePath(path).suffix.lower().lstrip(".")


def _remarks(subject: Subject, question: Question, groups: Sequence[Group]) -> list[str]:
    if not groups:
        return ["there are no answers, because no row had a value to count"]
    if subject.question != "top":
        if all(group.answer.lower == group.answer.upper for group in groups):
            return []
        return [f"each interval holds the truth with {100 * question.confidence:g}% confidence"]
    doubts = [_name(group) + doubt for group in groups if (doubt := _doubt(group, question))]
    remarks = doubts[:_GROUPS_NAMED]
    if len(doubts) > _GROUPS_NAMED:
        remarks.append(f"and likewise in {len(doubts) - _GROUPS_NAMED} more rankings")
    if subject.weight_scale != 1:
        remarks.append(f"weights are {subject.weight} times {subject.weight_scale}")
    return remarks


def _doubt(group: Group, question: Question) -> str | None:
    """Why a ranking is empty, or may lack an item."""
    hitters, total, max_error = group.answer
    if total == 0:
        return "the ranking is empty, because there was no weight to count"
    if question.share is not None:
        if max_error >= question.share * total:
            return (
                f"an item with up to {max_error} of the total of {total} may be missing; "
                f"sketch with an --error below --share"
            )
        if hitters:
            return None
        return (
            f"the ranking is empty, because no item has {100 * question.share:g}% of the total "
            f"of {total}; try a smaller --share, or --top"
        )
    if max_error == 0 or (len(hitters) == question.top and hitters[-1].lower >= max_error):
        return None
    limit = f"{max_error} of the total of {total}; a smaller --error tells lighter items apart"
    if hitters:
        return f"the ranking may lack items with up to {limit}"
    return f"the ranking is empty, because no item has more than {limit}"


def _name(group: Group) -> str:
    labels = [*group.key, *(display.window_edges(group.window)[:1] if group.window else [])]
    return ", ".join(map(display.as_text, labels)) + ": " * bool(labels)
