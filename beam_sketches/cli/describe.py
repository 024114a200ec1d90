"""`inspect`: what a saved file holds, and the answer of each of its sketches."""

import argparse
import sys
from collections.abc import Sequence

from beam_sketches import display
from beam_sketches.cli import report, stored
from beam_sketches.cli.arguments import UsageError
from beam_sketches.cli.tabulating import Tabulator
from beam_sketches.files.answers.table import Answers
from beam_sketches.files.saved import SavedFile, open_saved
from beam_sketches.files.sources import find_sources
from beam_sketches.files.summary import Column


def run(arguments: argparse.Namespace) -> None:
    outputs = report.Outputs(arguments)
    sources = find_sources(arguments.files)
    if len(sources) > 1:
        raise UsageError(f"inspect takes one file, and {arguments.files[0]} names {len(sources)}")
    outputs.check_apart_from(sources)
    saved = open_saved(sources[0])
    question = stored.question_of(saved, arguments)
    tabulator = Tabulator(saved.subject, question)
    parts = (stored.groups_in(saved, part, question) for part in range(saved.row_groups))
    tables = (table for groups in parts for table in tabulator.of_groups(groups))
    answers = report.gather(saved.subject, question, tables)
    # The other formats are for programs, which want nothing but the rows.
    out = sys.stdout if outputs.format == "table" else sys.stderr
    for name, value in _facts(saved, stored.first_sketch(saved, question), answers).items():
        print(f"{name:<10}{display.for_terminal(value)}", file=out)
    print(file=out)
    outputs.deliver(question, answers)


def _facts(saved: SavedFile, sketch: object, answers: Answers) -> dict[str, str]:
    subject = saved.subject
    facts = {
        "file": f"{saved.source.label}, {saved.source.size} bytes",
        "question": subject.question,
        "item": _columns(subject.items),
        "keys": _columns(subject.keys) or "none",
        "windows": str(subject.windows),
        "sketches": f"{saved.sketches}, in the {subject.sketch_format} format",
    }
    if sketch is not None:
        facts["sketches"] += f": {sketch!r}"
    if subject.weight is not None:
        scale = f" times {subject.weight_scale}" if subject.weight_scale != 1 else ""
        facts["weight"] = subject.weight + scale
    if subject.windows and saved.sketches:
        edges = answers.numbers("window_start").min(), answers.numbers("window_end").max()
        start, end = (display.as_text(subject.windows.local_moment(int(edge))) for edge in edges)
        facts["windows"] += f", from {start} to {end}"
    return facts


def _columns(columns: Sequence[Column]) -> str:
    return ", ".join(f"{column.name} ({column.type or 'no values'})" for column in columns)
