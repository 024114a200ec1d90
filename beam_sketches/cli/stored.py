"""The sketches of a saved file, opened and checked."""

import argparse
from collections.abc import Iterator

import beam_sketches as bs
from beam_sketches.cli.question import Question
from beam_sketches.cli.tabulating import Group
from beam_sketches.files.errors import InputError, excerpt
from beam_sketches.files.saved import SavedFile, read_saved


def question_of(saved: SavedFile, arguments: argparse.Namespace) -> Question:
    question = Question.asked(arguments, saved.subject.question, saved.subject.sketch_format)
    if not question.is_known():
        raise InputError(
            f"{saved.source.label}: holds sketches in the format "
            f"{excerpt(question.sketch_format)}, which is unknown here; upgrade beam-sketches"
        )
    return question


def groups_in(saved: SavedFile, row_group: int, question: Question) -> Iterator[Group]:
    for key, window, stored in read_saved(saved, row_group):
        try:
            yield Group(key, window, question.load(stored))
        except bs.CorruptSketchError as error:
            raise InputError(f"{saved.source.label}: is damaged: {error}") from error


def first_sketch(saved: SavedFile, question: Question) -> bs.Sketch | None:
    """Return None if the file has no rows."""
    for row_group in range(saved.row_groups):
        for group in groups_in(saved, row_group, question):
            return group.sketch
    return None
