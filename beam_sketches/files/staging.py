"""Output files that appear whole, and only once every one of them has been written."""

import contextlib
import io
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from beam_sketches.files.errors import InputError
from beam_sketches.files.sources import is_local


def create(path: str) -> IO[bytes]:
    file: IO[bytes] = FileSystems.create(path, compression_type=CompressionTypes.UNCOMPRESSED)
    return file


def delete(path: str) -> None:
    """Removes a file or a folder. Beam's local filesystem would take its name for a glob."""
    if not is_local(path):
        FileSystems.delete([path])
    elif Path(path).is_dir():
        shutil.rmtree(path)
    else:
        Path(path).unlink()


def identity(path: str) -> str:
    """The same for every way to spell one file's path."""
    return str(Path(path).expanduser().resolve()) if is_local(path) else path


def check_writable(path: str) -> None:
    """Fails before a long run, and not after it."""
    if not is_local(path) or is_device(path):
        FileSystems.get_filesystem(path)
        return
    file = Path(identity(path))
    if file.is_dir():
        raise InputError(f"{path}: is a folder; name a file to write")
    if not file.parent.is_dir():
        raise InputError(f"{path}: cannot be written, because its folder does not exist")
    if not os.access(file.parent, os.W_OK) or (file.exists() and not os.access(file, os.W_OK)):
        raise InputError(f"{path}: cannot be written: permission denied")


def is_device(path: str) -> bool:
    """Such as /dev/null, /dev/stdout or a named pipe: to be written to, never replaced."""
    file = Path(path)
    is_special = file.exists() and not (file.is_file() or file.is_dir())
    return is_local(path) and (is_special or path.startswith(("/dev/std", "/dev/fd/")))


class Staging(contextlib.AbstractContextManager["Staging"]):
    """Writes each file under a hidden name beside it, and renames them all on success."""

    def __init__(self) -> None:
        self._drafts: dict[str, str] = {}

    @contextlib.contextmanager
    def open(self, path: str) -> Iterator[IO[bytes]]:
        try:
            with Path(path).open("ab") if is_device(path) else self._draft(path) as file:
                yield file
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error

    @contextlib.contextmanager
    def open_text(self, path: str) -> Iterator[IO[str]]:
        with self.open(path) as file:
            text = io.TextIOWrapper(file, encoding="utf-8", newline="")
            yield text
            text.detach()

    def _draft(self, path: str) -> IO[bytes]:
        final = identity(path)
        draft = FileSystems.join(FileSystems.split(final)[0], f".{uuid.uuid4().hex}.tmp")
        self._drafts[draft] = final
        file = create(draft)
        if is_local(final) and Path(final).exists():
            shutil.copymode(final, draft)
        return file

    def __exit__(self, failure: object, *details: object) -> None:
        try:
            for draft, final in self._drafts.items() if failure is None else ():
                if is_local(final):
                    Path(draft).replace(final)
                else:
                    FileSystems.rename([draft], [final])
        finally:
            for draft in filter(FileSystems.exists, self._drafts):
                delete(draft)
