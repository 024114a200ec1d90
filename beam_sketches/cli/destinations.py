"""Where a command writes: standard output, the files that its flags name, and standard error."""

import argparse
import codecs
import io
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePath
from typing import IO

from beam_sketches import display
from beam_sketches.cli.arguments import PROGRAM, UsageError
from beam_sketches.files import staging
from beam_sketches.files.errors import InputError
from beam_sketches.files.sources import Source

Writer = Callable[[IO[bytes]], None]
"""Writes the whole of one file. It is called again, with another file, if the first fails."""


def say(*remarks: str) -> None:
    for remark in remarks:
        print(display.for_terminal(remark), file=sys.stderr)


def suffix(path: str) -> str:
    return PurePath(path).suffix.lower().lstrip(".")


def in_text(write: Callable[[IO[str]], None]) -> Writer:
    """Return a writer of UTF-8, given a function that writes text."""

    def write_bytes(file: IO[bytes]) -> None:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        try:
            write(text)
        finally:
            text.detach()

    return write_bytes


class Destinations:
    """Checks the destinations when it is made, so that no run is wasted on a wrong one."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.paths: dict[str, str] = {
            flag: path
            for flag in ("output", "save", "plot", "rejects")
            if (path := getattr(arguments, flag, None)) is not None
            and not (flag == "output" and path in ("-", "/dev/stdout"))
        }
        if "-" in self.paths.values() or "" in self.paths.values():
            raise UsageError("--output, --save, --plot and --rejects each need the name of a file")
        self._flags: dict[str, str] = {}
        for flag, path in self.paths.items():
            staging.check_writable(path)
            other = self._flags.setdefault(staging.identity(path), flag)
            if other != flag and not staging.is_device(path):
                raise UsageError(f"--{other} and --{flag} name the same file, {path}")

    def check_apart_from(self, sources: Iterable[Source]) -> None:
        for source in sources:
            if flag := self._flags.get(source.path):
                raise UsageError(f"--{flag} would overwrite the input {source.label}")

    def write(self, writers: Mapping[str, Writer], *, for_terminal: bool = False) -> None:
        """Write the file of each flag that was given; and without --output, standard output.

        Args:
            writers: for each flag, what writes its file. "output" must be among them.
            for_terminal: whether standard output takes the terminal's encoding, and not UTF-8.
        """
        try:
            with staging.Staging() as files:
                for flag, path in self.paths.items():
                    with files.open(path) as file:
                        writers[flag](file)
        except InputError as error:
            if kept := self._keep(writers):
                raise InputError(f"{error}; the answers are kept in {kept}") from error
            raise
        if "output" not in self.paths:
            _write_standard_output(writers["output"], for_terminal)

    def _keep(self, writers: Mapping[str, Writer]) -> str | None:
        """Write what can be written to a new local folder, and return the names of the files."""
        try:
            folder = Path(tempfile.mkdtemp(prefix=f"{PROGRAM}-answers-"))
        except OSError:
            return None
        kept = []
        for flag, path in {"output": "answers.txt", **self.paths}.items():
            copy = folder / f"{flag}{PurePath(path).suffix}"
            try:
                with copy.open("wb") as file:
                    writers[flag](file)
                kept.append(str(copy))
            except (OSError, InputError):
                copy.unlink(missing_ok=True)
        if not kept:
            shutil.rmtree(folder)
        return ", ".join(kept)


def _write_standard_output(write: Writer, for_terminal: bool) -> None:
    sys.stdout.flush()
    is_utf8 = codecs.lookup(sys.stdout.encoding or "utf-8").name == "utf-8"
    if hasattr(sys.stdout, "buffer") and (is_utf8 or not for_terminal):
        write(sys.stdout.buffer)
    else:  # A notebook, or a terminal with a code page.
        write(whole := io.BytesIO())
        encoding = sys.stdout.encoding or "utf-8"
        text = whole.getvalue().decode().encode(encoding, "backslashreplace")
        sys.stdout.write(text.decode(encoding))
    sys.stdout.flush()
