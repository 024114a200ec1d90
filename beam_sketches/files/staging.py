"""Output files that appear whole, and only once every one of them has been written."""

import contextlib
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
    if is_device(path):
        return
    if not is_local(path):
        # A bucket tells who may write to it only when someone tries.
        FileSystems.get_filesystem(path)
        probe = _draft_name(path)
        with _writing(path):
            create(probe).close()
            delete(probe)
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
        with (
            _writing(path),
            Path(path).open("ab") if is_device(path) else self._draft(path) as file,
        ):
            yield file

    def _draft(self, path: str) -> IO[bytes]:
        final = identity(path)
        draft = _draft_name(final)
        self._drafts[draft] = final
        file = create(draft)
        if is_local(final) and Path(final).exists():
            shutil.copymode(final, draft)
        return file

    def __exit__(self, failure: object, *details: object) -> None:
        try:
            for draft, final in self._drafts.items() if failure is None else ():
                with _writing(final):
                    if is_local(final):
                        Path(draft).replace(final)
                    else:
                        FileSystems.rename([draft], [final])
        finally:
            for draft in self._drafts:
                # A draft that cannot be removed must not hide the failure that left it.
                with contextlib.suppress(Exception):
                    if FileSystems.exists(draft):
                        delete(draft)


def _draft_name(path: str) -> str:
    name: str = FileSystems.join(FileSystems.split(path)[0], f".{uuid.uuid4().hex}.tmp")
    return name


@contextlib.contextmanager
def _writing(path: str) -> Iterator[None]:
    # The clients of cloud storage each have exceptions of their own, with no common base.
    failures = OSError if is_local(path) else Exception
    try:
        yield
    except InputError:
        raise
    except failures as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be written: {cause}") from error
