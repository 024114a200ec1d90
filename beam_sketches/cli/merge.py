"""`merge`: from saved sketches to those of coarser keys or windows."""

import argparse
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import apache_beam as beam

import beam_sketches as bs
from beam_sketches.cli import report, stored
from beam_sketches.cli.destinations import say
from beam_sketches.cli.question import Question, in_terms_of_flags, window_sizes
from beam_sketches.cli.running import Launcher
from beam_sketches.display import duration_text
from beam_sketches.files.errors import InputError, excerpt
from beam_sketches.files.names import require_column
from beam_sketches.files.saved import SavedFile, open_saved
from beam_sketches.files.sources import find_sources
from beam_sketches.files.summary import Column, Group, Subject, Window
from beam_sketches.files.values.types import can_be_equal
from beam_sketches.hashing.canonical import encode
from beam_sketches.hashing.decoding import decode


class _Input(NamedTuple):
    saved: SavedFile
    key_indices: list[int]
    """Where each --by is among the file's keys."""
    stride: int | None
    """Of its windows, those that start at a multiple of this are used. They count no row twice."""


def run(arguments: argparse.Namespace) -> None:
    size, every = window_sizes(arguments)
    by = list(dict.fromkeys(arguments.by))
    with Launcher(arguments) as launcher:
        outputs = report.Outputs(arguments)
        sources = find_sources(arguments.files)
        outputs.check_apart_from(sources)
        files = list(map(open_saved, sources))
        question = stored.question_of(files[0], arguments)
        _check_alike(files, question)
        inputs = [
            _Input(file, _key_indices(file, by), _stride(file, size, every)) for file in files
        ]
        keys = [[saved.subject.keys[index] for index in indices] for saved, indices, _ in inputs]
        subject = dataclasses.replace(
            files[0].subject,
            items=_common_columns(files, [file.subject.items for file in files], "items"),
            keys=_common_columns(files, keys, "keys"),
            window_microseconds=size,
            every_microseconds=every,
        )
        parts = [(input, group) for input in inputs for group in range(input.saved.row_groups)]

        def steps(pipeline: beam.Pipeline, watch_name: str) -> dict[str, Any]:
            read = beam.FlatMap(_read, subject, question).with_output_types(tuple[bytes, Any])
            return {
                "groups": pipeline
                | "Parts" >> beam.Create(parts).with_output_types(Any)
                | "Read" >> read
                | "Merge" >> bs.Merge.PerKey()
                | "Answer" >> beam.Map(_to_group, subject, question)
            }

        # One worker here: merging is Python's work for the most part, and threads would queue.
        groups: list[Group] = []
        if count := sum(file.sketches for file in files):
            groups += launcher.run(steps, activity="merging", parts=1, total_bytes=0).read("groups")
    outputs.deliver(subject, question, groups)
    say(f"{count} sketches read from {len(files)} file{'s' * (len(files) != 1)}")


def _read(part: Any, subject: Subject, question: Question) -> Iterator[tuple[bytes, Any]]:
    (saved, key_indices, stride), row_group = part
    size, every = subject.window_microseconds, subject.every_microseconds
    for group, sketch in stored.sketches_in(saved, row_group, question):
        if group.window and group.window.start % stride:
            continue
        starts: Sequence[int | None] = [None]
        if group.window and size and every:
            latest = group.window.start // every * every
            starts = range(latest, group.window.end - size - 1, -every)
        for start in starts:
            # The canonical form, so that 1 and 1.0 are one key on every runner, as are all NaNs.
            yield encode((start, *(group.key[index] for index in key_indices))) or b"", sketch


def _to_group(merged: Any, subject: Subject, question: Question) -> Any:
    (start, *key), sketch = decode(merged[0]), merged[1]
    window = None if start is None else Window(start, start + subject.window_microseconds)
    return question.group(tuple(key), window, sketch)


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
    for file, sketch in filled if model is not None else ():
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


def _stride(saved: SavedFile, size: int | None, every: int | None) -> int | None:
    label = saved.source.label
    had_size, had_every = saved.subject.window_microseconds, saved.subject.every_microseconds
    if had_size is None or had_every is None:
        if size is not None:
            raise InputError(f"{label}: has no windows; save it with --time and --window")
        return None
    if size == had_size and every is not None and every % had_every == 0:
        return every
    had = duration_text(had_size)
    if had_size % had_every:
        raise InputError(
            f"{label}: its windows overlap in a way that would count rows twice; keep them with "
            f"--window {had} --every {duration_text(had_every)}, or save it without --every"
        )
    if (size or 0) % had_size or (every or 0) % had_size:
        raise InputError(
            f"{label}: has windows of {had}, which cannot be cut; --window and --every must be "
            f"multiples of {had}"
        )
    return had_size
