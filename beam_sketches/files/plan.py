"""What is settled before a pipeline starts: the columns' types, and who reads which piece."""

import concurrent.futures
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from beam_sketches.files.errors import InputError, excerpt
from beam_sketches.files.formats.base import Format, Span
from beam_sketches.files.formats.detect import open_format
from beam_sketches.files.names import no_such_column
from beam_sketches.files.options import Field, ReadOptions
from beam_sketches.files.sources import Source, unpack
from beam_sketches.files.values.types import can_be_equal

_FILES_SAMPLED = 20
# Enough parts to keep workers equally busy, each large enough to be worth opening the file.
_PARTS_WANTED = 64
_SMALLEST_PART, _LARGEST_PART = 8 << 20, 128 << 20


class Part(NamedTuple):
    source: Source
    span: Span
    size: int
    """About how many of the stored bytes it covers."""
    file: Format | None = None
    """For a text file of several parts, so that its layout is worked out only once."""


class Plan(NamedTuple):
    parts: list[Part]
    fields: list[Field]
    options: ReadOptions
    notes: list[str]
    """What the user may want to know about how the files were understood."""


def make_plan(sources: Sequence[Source], fields: Sequence[Field], options: ReadOptions) -> Plan:
    """Looks into the first files, so that a wrong name or a clash of types fails at once."""
    names = column_names(fields)
    sample, empty = _sample(sources, names, options)
    fields = [_settle_type(field, sample) for field in fields]
    notes = [note for file in sample for note in file.notes]
    notes += [f"{source.label}: is empty" for source in empty[:_FILES_SAMPLED]]

    size = options.split_bytes
    if size is None:
        share = sum(source.size for source in sources) // _PARTS_WANTED
        size = min(max(share, _SMALLEST_PART), _LARGEST_PART)

    def split(source: Source) -> list[Part]:
        is_large = 0 < size < source.size and unpack(source) == [source]
        file = open_format(source, names, options) if is_large else None
        spans = file.split(size) if file else [Span()]
        shared = file if file and file.is_text else None
        return [Part(source, span, source.size // len(spans), shared) for span in spans]

    with concurrent.futures.ThreadPoolExecutor() as pool:
        parts = [part for parts in pool.map(split, sources) for part in parts]
    return Plan(parts, fields, options, notes)


def column_names(fields: Sequence[Field]) -> list[str]:
    return list(dict.fromkeys(field.name for field in fields))


def _sample(
    sources: Sequence[Source], names: Sequence[str], options: ReadOptions
) -> tuple[list[Format], list[Source]]:
    """The first files with something in them, and the empty ones that were passed over."""
    sample, empty = [], []
    for member in itertools.chain.from_iterable(map(unpack, sources)):
        if file := open_format(member, names, options):
            sample.append(file)
        else:
            empty.append(member)
        if len(sample) == _FILES_SAMPLED:
            break
    return sample, empty


def _settle_type(field: Field, sample: list[Format]) -> Field:
    holders = [file for file in sample if field.name in file.types]
    with_records = [file for file in sample if file.columns]
    if with_records and not holders and not field.may_be_absent:
        hint = f"; if only later records have it, give its type, as in --type {field.name}=text"
        raise no_such_column(
            field.name, with_records[0].columns, with_records[0].source.label, hint
        )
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
            f"--type {field.name}=text or --type {field.name}=int"
        )
    return field._replace(type=first)
