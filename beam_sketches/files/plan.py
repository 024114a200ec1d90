"""What is settled before a pipeline starts: the columns' types, and who reads which piece."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from beam_sketches.files.errors import InputError, excerpt
from beam_sketches.files.formats.base import Format, Span
from beam_sketches.files.formats.detect import open_format
from beam_sketches.files.listing import is_local
from beam_sketches.files.names import no_such_column
from beam_sketches.files.options import Field, ReadOptions
from beam_sketches.files.sources import Source, held_open, open_source, unpack
from beam_sketches.files.values.types import NUMBERS, can_be_equal, holds_times

_FILES_SAMPLED, _EMPTY_FILES_SAMPLED = 20, 200
# Enough parts to keep workers equally busy, each large enough to be worth opening the file.
_PARTS_WANTED = 64
_SMALLEST_PART, _SMALLEST_REMOTE_PART, _LARGEST_PART = 8 << 20, 64 << 20, 128 << 20
_COMPRESSED = re.compile(r".*\.(gz|gzip|zst|zstd|bz2|xz)", re.IGNORECASE | re.DOTALL)


class Part(NamedTuple):
    """One of the equal shares of a file. Its worker finds where the share begins and ends."""

    source: Source
    number: int = 0
    shares: int = 1
    is_sampled: bool = False
    """Whether the plan has looked into the file, and has said what is doubtful about it."""
    file: Format | None = None
    """For a text file of several parts, so that its layout is worked out only once."""

    @property
    def size(self) -> int:
        """About how many of the stored bytes it covers."""
        return self.source.size // self.shares

    def share(self, pieces: int) -> slice:
        """Which of the file's pieces are this part's. A file of one piece goes to the first."""
        start, stop = (
            -(-pieces * number // self.shares) for number in (self.number, self.number + 1)
        )
        return slice(start, stop)


class Plan(NamedTuple):
    parts: list[Part]
    fields: list[Field]
    options: ReadOptions
    notes: list[str]
    """What the user may want to know about how the files were understood."""


def make_plan(sources: Sequence[Source], fields: Sequence[Field], options: ReadOptions) -> Plan:
    """Looks into the first files, so that a wrong name or a clash of types fails at once."""
    sample, empty = _sample(sources, column_names(fields), options)
    if not options.every_column:
        fields = [_settle_type(field, sample, options) for field in fields]
    notes = [f"{file.source.label}: {doubt}" for file in sample for doubt in file.doubts]
    notes += [f"{source.label}: is empty" for source in empty[:_FILES_SAMPLED]]
    notes += [f"{each.label}: {each.doubt}" for each in sources if each.doubt][:_FILES_SAMPLED]

    size = options.split_bytes
    if size is None:
        share = sum(source.size for source in sources) // _PARTS_WANTED
        is_remote = not all(is_local(source.path) for source in sources)
        size = min(
            max(share, _SMALLEST_REMOTE_PART if is_remote else _SMALLEST_PART), _LARGEST_PART
        )
    opened = {file.source.path: file for file in sample}
    parts = [part for source in sources for part in _parts(source, opened.get(source.path), size)]
    return Plan(parts, list(fields), dataclasses.replace(options, split_bytes=size), notes)


def _parts(source: Source, file: Format | None, size: int) -> list[Part]:
    """A file outside the sample is not opened here, and is shared out by its size alone."""
    is_whole_file = file is not None and file.source.member is None
    if not 0 < size < source.size:
        count = 1
    elif file and is_whole_file:
        count = len(file.split(size))
    else:
        count = 1 if _COMPRESSED.fullmatch(source.path) else round(source.size / size)
    shared = file if file and is_whole_file and file.is_text and count > 1 else None
    return [Part(source, number, count, is_whole_file, shared) for number in range(count)]


def column_names(fields: Sequence[Field]) -> list[str]:
    return list(dict.fromkeys(field.name for field in fields))


def _sample(
    sources: Sequence[Source], names: Sequence[str], options: ReadOptions
) -> tuple[list[Format], list[Source]]:
    """The first files with something in them, and the empty ones that were passed over."""
    sample: list[Format] = []
    empty: list[Source] = []
    for source in sources:
        with held_open(source) as held:
            for member in unpack(held):
                file = open_format(member, names, options)
                if file:
                    file.source = member._replace(ranges=None)
                    sample.append(file)
                else:
                    empty.append(member)
                if len(sample) == _FILES_SAMPLED or len(empty) == _EMPTY_FILES_SAMPLED:
                    return sample, empty
    return sample, empty


def _settle_type(field: Field, sample: list[Format], options: ReadOptions) -> Field:
    holders = [file for file in sample if field.name in file.types]
    with_records = [file for file in sample if file.columns]
    as_text, as_int = (options.spell_type(field.name, type) for type in ("text", "int"))
    if with_records and not holders and not field.may_be_absent:
        hint = f"; if only later records have it, give its type: {as_text}"
        raise no_such_column(
            field.name, with_records[0].columns, with_records[0].source.label, hint
        )
    if field.type == "number or time":
        return _settle_measure(field, holders, options)
    if field.declared:
        return field
    seen = {type: file for file in holders if (type := file.types[field.name])}
    if not seen:
        is_text = any(file.is_text for file in sample)
        return field._replace(type="text" if is_text else None)
    first, *others = sorted(seen)
    clash = next((other for other in others if not can_be_equal(first, other)), None)
    if others and all(file.is_text for file in holders):
        return field._replace(type="float" if set(seen) == {"float", "int"} else "text")
    if clash:
        raise InputError(
            f"column {excerpt(field.name)} holds {first} in {seen[first].source.label} and "
            f"{clash} in {seen[clash].source.label}, which never match; choose one, as in "
            f"{as_text} or {as_int}"
        )
    return field._replace(type=first)


def _settle_measure(field: Field, holders: list[Format], options: ReadOptions) -> Field:
    """Stored numbers and durations stay as they are. Text is times or floats, as it begins."""
    types = {file.types[field.name] for file in holders} - {None}
    if options.time_format or types & {"date", "timestamp", "local timestamp"}:
        return field._replace(type="timestamp")
    is_stored = not any(file.is_text for file in holders)
    if is_stored and types and (types <= set(NUMBERS) or types == {"duration"}):
        return field._replace(type=min(map(str, types)), declared=False)
    for file in holders:
        if file.types[field.name] == "text" and field.name not in file.constants:
            with open_source(file.source) as stream:
                for batch in itertools.islice(file.read(stream, Span()), 1):
                    if holds_times(batch.columns[field.name], options):
                        return field._replace(type="timestamp")
            break
    return field._replace(type="bool" if types == {"bool"} else "float", declared=types != {"bool"})
