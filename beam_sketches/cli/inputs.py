"""What the commands that read rows have in common: their files, and how those are read."""

import argparse
import dataclasses
import shutil
import sys
from pathlib import Path
from typing import Any

from apache_beam.io.filesystems import FileSystems

from beam_sketches.cli.arguments import UsageError
from beam_sketches.cli.destinations import say
from beam_sketches.files.options import TYPES, ReadOptions
from beam_sketches.files.reading import Tally
from beam_sketches.files.sources import Source, find_sources, is_local
from beam_sketches.files.staging import create


def declared_types(arguments: argparse.Namespace) -> dict[str, str]:
    """Return the type that --type gives to each column that it names."""
    types = {}
    for declaration in arguments.type:
        name, _, type = declaration.rpartition("=")
        if type not in TYPES:
            raise UsageError(
                f"--type takes NAME=TYPE, where TYPE is one of {', '.join(TYPES)}; "
                f"not {declaration!r}"
            )
        types[name] = type
    return types


def read_options(arguments: argparse.Namespace) -> ReadOptions:
    given: dict[str, Any] = {
        field.name: tuple(value) if isinstance(value, list) else value
        for field in dataclasses.fields(ReadOptions)
        if (value := getattr(arguments, field.name, None)) is not None
    }
    try:
        return ReadOptions(**given)
    except ValueError as error:
        raise UsageError(str(error)) from None


def find_inputs(paths: list[str], scratch: str) -> list[Source]:
    """Pipes are copied to the scratch folder, so that workers can open them, and twice."""
    if not paths and sys.stdin.isatty():
        raise UsageError("name the files to read, or pipe one in")
    sources, files = [], []
    for number, path in enumerate(dict.fromkeys(paths or ["-"])):
        if path == "-" or (is_local(path) and _is_stream(Path(path))):
            copy = FileSystems.join(scratch, f"pipe{number}")
            with create(copy) as file:
                if path == "-":
                    shutil.copyfileobj(sys.stdin.buffer, file)
                else:
                    with Path(path).open("rb") as pipe:
                        shutil.copyfileobj(pipe, file)
            label = "standard input" if path == "-" else path
            sources.append(find_sources([copy])[0]._replace(label=label))
        else:
            files.append(path)
    return sources + find_sources(files)


def _is_stream(path: Path) -> bool:
    try:
        return path.is_fifo() or path.is_char_device() or path.is_socket()
    except OSError:
        return False


def report_rows(tally: Tally, rejects: str | None) -> None:
    where = f" (kept in {rejects})" if tally.rejected else ""
    say(*tally.notes)
    say(f"{tally.read} rows read, {tally.missing} missing, {tally.rejected} rejected{where}")
