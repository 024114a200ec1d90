"""`merge`: from saved sketches to those of coarser keys or windows."""

import argparse
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa

import beam_sketches as bs
from beam_sketches.cli import report, stored
from beam_sketches.cli.arguments import UsageError
from beam_sketches.cli.destinations import say
from beam_sketches.cli.question import Question, in_terms_of_flags
from beam_sketches.cli.running import Launcher
from beam_sketches.cli.tabulating import Group, Tabulator, in_batches
from beam_sketches.cli.windowing import Regrouping, windows_asked
from beam_sketches.files.errors import InputError, excerpt
from beam_sketches.files.names import require_column
from beam_sketches.files.saved import SavedFile, open_saved
from beam_sketches.files.sources import find_sources
from beam_sketches.files.summary import Column, Subject, Window
from beam_sketches.files.values.types import can_be_equal
from beam_sketches.hashing.canonical import encode
from beam_sketches.hashing.decoding import decode


class _Input(NamedTuple):
    saved: SavedFile
    key_indices: list[int]
    """Where each --by is among the file's keys."""
    regrouping: Regrouping


def run(arguments: argparse.Namespace) -> None:
    windows_asked(arguments)  # Wrong flags are reported before any file is opened.
    if arguments.timezone and not isinstance(arguments.window, str):
        raise UsageError("--timezone is for --window day, week, month, quarter or year")
    by = list(dict.fromkeys(arguments.by))
    with Launcher(arguments) as launcher:
        outputs = report.Outputs(arguments)
        sources = find_sources(arguments.files)
        outputs.check_apart_from(sources)
        files = list(map(open_saved, sources))
        question = stored.question_of(files[0], arguments)
        _check_alike(files, question)
        calendars = filter(None, (file.subject.windows.calendar for file in files))
        windows = windows_asked(arguments, saved=next(calendars, None))
        inputs = [
            _Input(
                file,
                _key_indices(file, by),
                Regrouping.checked(file.source.label, file.subject.windows, windows),
            )
            for file in files
        ]
        keys = [[saved.subject.keys[index] for index in indices] for saved, indices, _ in inputs]
        subject = dataclasses.replace(
            files[0].subject,
            items=_common_columns(files, [file.subject.items for file in files], "items"),
            keys=_common_columns(files, keys, "keys"),
            windows=windows,
        )
        parts = [(input, group) for input in inputs for group in range(input.saved.row_groups)]

        def steps(pipeline: beam.Pipeline, watch_name: str) -> dict[str, Any]:
            groups = (
                pipeline
                | "Parts" >> beam.Create(parts).with_output_types(Any)
                | "Read" >> beam.FlatMap(_read, question).with_output_types(tuple[bytes, Any])
                | "Merge" >> bs.Merge.PerKey()
                | "Name" >> beam.MapTuple(_to_group).with_output_types(Any)
            )
            return {"rows": in_batches(groups, Tabulator(subject, question).of_groups)}

        # One worker here: merging is Python's work for the most part, and threads would queue.
        tables: Iterable[pa.Table] = ()
        if count := sum(file.sketches for file in files):
            tables = launcher.run(steps, activity="merging", parts=1, total_bytes=0).read("rows")
        answers = report.gather(subject, question, tables)
    outputs.deliver(question, answers)
    say(f"{count} sketches read from {len(files)} file{'s' * (len(files) != 1)}")


def _read(part: Any, question: Question) -> Iterator[tuple[bytes, Any]]:
    (saved, key_indices, regrouping), row_group = part
    for key, saved_window, sketch in stored.groups_in(saved, row_group, question):
        for window in regrouping.windows_of(saved_window):
            # The canonical form, so that 1 and 1.0 are one key on every runner, as are all NaNs.
            yield encode((window, *(key[index] for index in key_indices))) or b"", sketch


def _to_group(form: bytes, sketch: Any) -> Group:
    edges, *key = decode(form)
    return Group(tuple(key), edges and Window(*edges), sketch)


def _check_alike(files: Sequence[SavedFile], question: Question) -> None:
    first = files[0]
    for file in files[1:]:
        for mine, theirs in zip(_how_made(first.subject), _how_made(file.subject), strict=True):
            if mine != theirs:
                raise InputError(
                    f"{first.source.label} was saved {mine} and {file.source.label} {theirs}, "
                    f"so they do not merge; save both in the same way"
                )
    sketches = ((file, stored.first_sketch(file, question)) for file in files)
    filled = ((file, sketch) for file, sketch in sketches if sketch is not None)
    first, model = next(filled, (first, None))
    if model is None:
        return
    for file, sketch in filled:
        try:
            sketch.merge(model)
        except bs.IncompatibleSketchError as error:
            cause = in_terms_of_flags(str(error).replace("width=", "error="))
            raise InputError(f"{file.source.label} and {first.source.label}: {cause}") from error


def _how_made(subject: Subject) -> list[str]:
    return [
        f"by {subject.question}",
        f"with --sketch {subject.sketch_format}",
        f"with {len(subject.items)} --column",
        "without --weight" if subject.weight is None else "with --weight",
        f"with --weight-scale {subject.weight_scale}",
    ]


def _common_columns(
    files: Sequence[SavedFile], columns: Sequence[Sequence[Column]], role: str
) -> tuple[Column, ...]:
    common = []
    for in_each_file in zip(*columns, strict=True):
        typed = [pair for pair in zip(files, in_each_file, strict=True) if pair[1].type]
        first, model = typed[0] if typed else (files[0], in_each_file[0])
        for file, column in typed:
            if not can_be_equal(model.type, column.type):
                raise InputError(
                    f"the {role} of {first.source.label} are {model.type} and those of "
                    f"{file.source.label} are {column.type} (column {excerpt(column.name)}), "
                    f"which never match; save both with the same --type {column.name}=TYPE"
                )
        is_mixed = any(column.type != model.type for _, column in typed)
        common.append(model._replace(type="float") if is_mixed else model)
    return tuple(common)


def _key_indices(saved: SavedFile, by: Sequence[str]) -> list[int]:
    names = [column.name for column in saved.subject.keys]
    hint = "; merge can only keep keys that were given to --by when the file was saved"
    return [require_column(name, names, saved.source.label, hint) for name in by]
