"""Delivering the answers: to standard output and to files, with remarks on standard error."""

import argparse
import importlib.util
from collections.abc import Iterable, Sequence
from functools import partial
from typing import IO

from beam_sketches import display
from beam_sketches.cli.arguments import UsageError
from beam_sketches.cli.destinations import Destinations, in_text, say, suffix
from beam_sketches.cli.question import Question
from beam_sketches.files import results
from beam_sketches.files.errors import Reject
from beam_sketches.files.saved import OWN_COLUMNS, write_saved
from beam_sketches.files.summary import Group, Subject

_FORMAT_OF_SUFFIX = {"csv": "csv", "jsonl": "jsonl", "ndjson": "jsonl", "json": "jsonl"}
_PLOT_FORMATS = ("png", "svg", "pdf")
_GROUPS_NAMED = 5


class Outputs(Destinations):
    """The destinations of a command that answers a question."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__(arguments)
        ending = suffix(self.paths.get("output", ""))
        self.format = arguments.format or _FORMAT_OF_SUFFIX.get(ending, "table")
        if "plot" in self.paths:
            if suffix(self.paths["plot"]) not in _PLOT_FORMATS:
                raise UsageError("--plot needs a file name that ends in .png, .svg or .pdf")
            if importlib.util.find_spec("matplotlib") is None:
                raise UsageError("--plot needs matplotlib: pip install matplotlib")
        if "save" in self.paths and (taken := set(arguments.by) & set(OWN_COLUMNS)):
            raise UsageError(
                f"a saved file has its own column {min(taken)!r}; spell the key in another "
                f"letter case, as in --by {min(taken).title()}"
            )

    def deliver(
        self,
        subject: Subject,
        question: Question,
        groups: Iterable[Group],
        rejects: Iterable[Reject] = (),
    ) -> None:
        def plot(file: IO[bytes]) -> None:
            from beam_sketches.files.plots import write_plot  # matplotlib is optional.

            write_plot(subject, ordered, file, suffix(self.paths["plot"]))

        ordered = sorted(groups, key=Group.order)
        as_csv = suffix(self.paths.get("rejects", "")) == "csv"
        self.write(
            {
                "save": partial(write_saved, subject, ordered),
                "plot": plot,
                "rejects": in_text(partial(results.write_rejects, rejects, as_csv=as_csv)),
                "output": in_text(partial(results.WRITERS[self.format], subject, ordered)),
            },
            for_terminal=self.format == "table",
        )
        say(*_remarks(subject, question, ordered))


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
    labels = [*group.key, *(group.window.edges()[:1] if group.window else [])]
    return ", ".join(map(display.as_text, labels)) + ": " * bool(labels)
