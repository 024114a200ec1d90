"""Delivering the answers: to standard output and to files, with remarks on standard error."""

import argparse
import importlib.util
import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import IO

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches import display
from beam_sketches.cli.arguments import UsageError
from beam_sketches.cli.destinations import Destinations, in_text, say, suffix
from beam_sketches.cli.question import Question
from beam_sketches.files import results
from beam_sketches.files.answers.table import Answers, Line
from beam_sketches.files.errors import Reject
from beam_sketches.files.saved import OWN_COLUMNS, write_saved
from beam_sketches.files.summary import Subject

_FORMAT_OF_SUFFIX = {"csv": "csv", "parquet": "parquet"}
_FORMAT_OF_SUFFIX |= dict.fromkeys(["jsonl", "ndjson", "json"], "jsonl")
_PLOT_FORMATS = ("png", "svg", "pdf")
_GROUPS_NAMED = 5


class Outputs(Destinations):
    """The destinations of a command that answers a question."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__(arguments)
        ending = suffix(self.paths.get("output", ""))
        self.format = arguments.format or _FORMAT_OF_SUFFIX.get(ending, "table")
        if self.format == "parquet" and "output" not in self.paths and sys.stdout.isatty():
            raise UsageError("Parquet cannot be shown on a terminal; give --output FILE")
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
        self, question: Question, answers: Answers, rejects: Callable[[], Iterable[Reject]] = tuple
    ) -> None:
        """Write everything. ``rejects`` is called for each attempt at writing them."""

        def plot(file: IO[bytes]) -> None:
            from beam_sketches.files.plots import write_plot  # matplotlib is optional.

            write_plot(answers, file, suffix(self.paths["plot"]))

        as_csv = suffix(self.paths.get("rejects", "")) == "csv"
        self.write(
            {
                "save": partial(write_saved, answers),
                "plot": plot,
                "rejects": in_text(
                    lambda out: results.write_rejects(rejects(), out, as_csv=as_csv)
                ),
                "output": partial(results.WRITERS[self.format], answers),
            },
            for_terminal=self.format == "table",
        )
        say(*_remarks(question, answers))


def gather(subject: Subject, question: Question, tables: Iterable[pa.Table]) -> Answers:
    confidence = None if question.bounds_always_hold else question.confidence
    return Answers.sorted_from(subject, confidence, tables)


def _remarks(question: Question, answers: Answers) -> list[str]:
    subject, estimates = answers.subject, answers.rows["estimate"]
    if not len(estimates) or (question.name != "top" and estimates.null_count == len(estimates)):
        return ["there are no answers, because no row had a value to count"]
    if question.name == "top":
        is_scaled = subject.weight_scale != 1
        scale = [f"weights are {subject.weight} times {subject.weight_scale}"] * is_scaled
        return _doubts(question, answers) + scale
    if answers.are_exact():
        return []
    if answers.confidence is None:
        return ["each interval always holds the truth"]
    return [f"each interval holds the truth with {100 * answers.confidence:g}% confidence"]


def _doubts(question: Question, answers: Answers) -> list[str]:
    """Say, of the first few rankings that are empty or may lack an item, why."""
    firsts = np.flatnonzero(answers.numbers("first"))
    lasts = np.append(firsts[1:], len(answers.rows)) - 1
    totals, errors = (answers.numbers(name)[firsts] for name in ("total", "max_error"))
    is_listed: NDArray[np.bool_] = np.asarray(answers.array("lower").is_valid())[firsts]
    if question.share is not None:
        is_doubtful = (errors >= question.share * totals) | ~is_listed
    else:
        least = answers.array("lower").fill_null(0).to_numpy()[lasts]
        is_full = is_listed & (lasts - firsts + 1 == question.top) & (least >= errors)
        is_doubtful = (totals == 0) | ((errors > 0) & ~is_full)
    doubtful = np.flatnonzero(is_doubtful)
    named = doubtful[:_GROUPS_NAMED]
    remarks = [
        _name(answers.subject, line) + _doubt(question, total, error, line.lower is not None)
        for line, total, error in zip(
            answers.take(firsts[named]).lines(), totals[named], errors[named], strict=True
        )
    ]
    if len(doubtful) > _GROUPS_NAMED:
        remarks.append(f"and likewise in {len(doubtful) - _GROUPS_NAMED} more rankings")
    return remarks


def _doubt(question: Question, total: int, max_error: int, has_items: bool) -> str:
    if total == 0:
        return "the ranking is empty, because there was no weight to count"
    if question.share is not None:
        if max_error >= question.share * total:
            return (
                f"an item with up to {max_error} of the total of {total} may be missing; "
                f"sketch with an --error below --share"
            )
        return (
            f"the ranking is empty, because no item has {100 * question.share:g}% of the total "
            f"of {total}; try a smaller --share, or --top"
        )
    limit = f"{max_error} of the total of {total}; a smaller --error tells lighter items apart"
    if has_items:
        return f"the ranking may lack items with up to {limit}"
    return f"the ranking is empty, because no item has more than {limit}"


def _name(subject: Subject, line: Line) -> str:
    start = [subject.windows.local_moment(line.window.start)] if line.window else []
    labels = [*line.key, *start]
    return ", ".join(map(display.as_text, labels)) + ": " * bool(labels)
