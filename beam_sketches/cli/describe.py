"""`inspect`: what a saved file holds, and the answer of each of its sketches."""

import argparse
import sys
from collections.abc import Sequence

from beam_sketches import display
from beam_sketches.cli import report, stored
from beam_sketches.cli.arguments import UsageError
from beam_sketches.files.saved import SavedFile, open_saved
from beam_sketches.files.sources import find_sources
from beam_sketches.files.summary import Column, Group, Window


def run(arguments: argparse.Namespace) -> None:
    outputs = report.Outputs(arguments)
    sources = find_sources(arguments.files)
    if len(sources) > 1:
        raise UsageError(f"inspect takes one file, and {arguments.files[0]} names {len(sources)}")
    outputs.check_apart_from(sources)
    saved = open_saved(sources[0])
    question = stored.question_of(saved, arguments)
    groups = [
        question.group(group.key, group.window, sketch)
        for row_group in range(saved.row_groups)
        for group, sketch in stored.sketches_in(saved, row_group, question)
    ]
    # JSON Lines and CSV are for programs, which want nothing but the rows.
    out = sys.stdout if outputs.format == "table" else sys.stderr
    for name, value in _facts(saved, stored.first_sketch(saved, question), groups).items():
        print(f"{name:<10}{display.for_terminal(value)}", file=out)
    print(file=out)
    outputs.deliver(saved.subject, question, groups)


def _facts(saved: SavedFile, sketch: object, groups: Sequence[Group]) -> dict[str, str]:
    subject = saved.subject
    facts = {
        "file": f"{saved.source.label}, {saved.source.size} bytes",
        "question": subject.question,
        "item": _columns(subject.items),
        "keys": _columns(subject.keys) or "none",
        "windows": "none",
        "sketches": f"{len(groups)}, in the {subject.sketch_format} format",
    }
    if sketch is not None:
        facts["sketches"] += f": {sketch!r}"
    if subject.weight is not None:
        scale = f" times {subject.weight_scale}" if subject.weight_scale != 1 else ""
        facts["weight"] = subject.weight + scale
    size, every = subject.window_microseconds, subject.every_microseconds
    if size and every:
        facts["windows"] = display.duration_text(size)
        if every != size:
            facts["windows"] += f" every {display.duration_text(every)}"
    if windows := [group.window for group in groups if group.window]:
        whole = Window(min(windows).start, max(windows).end)
        facts["windows"] += ", from {} to {}".format(*whole.edges())
    return facts


def _columns(columns: Sequence[Column]) -> str:
    return ", ".join(f"{column.name} ({column.type or 'no values'})" for column in columns)
