"""Finding files on any of Beam's filesystems, and opening them decompressed."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import pyarrow as pa

from beam_sketches.files import listing
from beam_sketches.files.errors import InputError
from beam_sketches.files.listing import is_local
from beam_sketches.files.storage import Ranges, open_ranges, open_stored
from beam_sketches.files.table_formats import live_files

__all__ = ["is_local", "open_stored"]

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18": lambda file: io.BufferedReader(
        pa.CompressedInputStream(file, "zstd")
    ),
}
_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


class Source(NamedTuple):
    """A file, or one member of a zip archive."""

    path: str
    size: int
    label: str
    """What messages call it."""
    member: str | None = None
    ranges: Ranges | None = None
    """What has been fetched of a remote file, while it is `held_open`."""
    doubt: str | None = None
    """Why a file that was asked for by name should perhaps not be read."""


class Stream(NamedTuple):
    """An open source."""

    content: IO[bytes]
    stored: IO[bytes]
    """The file as it is stored, whose position shows the progress made."""

    @property
    def is_compressed(self) -> bool:
        return self.content is not self.stored


def find_sources(patterns: Iterable[str]) -> list[Source]:
    """The files that some paths, globs and folders name, each once."""
    found: dict[str, Source] = {}
    patterns = list(patterns)
    for pattern in patterns:
        with blaming(pattern):
            matches = _match(pattern) if pattern else []
        if not matches:
            raise InputError(f"{pattern}: no such file, or no files in that folder or pattern")
        for source in matches:
            found.setdefault(source.path, source)
    doubts = _doubts(patterns, [source.label for source in found.values()])
    return [source._replace(doubt=doubts.get(source.label)) for source in found.values()]


def _doubts(patterns: list[str], labels: list[str]) -> dict[str, str]:
    """A shell expands `folder/*` into names, among them some that the folder would leave out."""
    if len(patterns) < 2:
        return {}
    advice = "to leave such files out, name the folder, or put the pattern in quotes"
    doubts = {
        label: f"was left by a job that has not finished; {advice}"
        for label in labels
        if listing.is_unfinished(label)
    }
    named = sorted(set(labels).intersection(patterns))
    with contextlib.suppress(InputError, *_DAMAGE):  # Naming files is the way out of a refusal.
        removed = set(named).difference(live_files(named))
        doubts |= dict.fromkeys(removed, f"is no longer part of its Delta table; {advice}")
    return doubts


def _match(pattern: str) -> list[Source]:
    is_on_disk = is_local(pattern)
    pattern = str(Path(pattern).expanduser()) if is_on_disk else pattern
    if (size := listing.size_of_file(pattern)) is not None:
        sizes = {pattern: size}
    else:
        sizes = listing.match(pattern)
        sizes = {path: sizes[path] for path in live_files(list(sizes))}
    return [
        Source(str(Path(path).resolve()) if is_on_disk else path, size, label=path)
        for path, size in sizes.items()
    ]


@contextlib.contextmanager
def blaming(label: str) -> Iterator[None]:
    """Names the file in whatever a filesystem, a decompressor or Arrow raises about it."""
    try:
        yield
    except UnicodeDecodeError as error:
        raise InputError(f"{label}: is damaged: it holds text that is not UTF-8") from error
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise InputError(f"{label}: cannot be read: {cause}") from error


@contextlib.contextmanager
def held_open(source: Source) -> Iterator[Source]:
    """Gives a source whose openings share one connection, and the bytes that it has fetched."""
    if is_local(source.path):
        yield source
        return
    with blaming(source.label):
        ranges = open_ranges(source.path, source.size)
    with contextlib.closing(ranges):
        yield source._replace(ranges=ranges)


def unpack(source: Source) -> list[Source]:
    """The members of a zip archive, or else the file itself."""
    with blaming(source.label), open_stored(source.path, source.ranges) as file:
        if not file.read(4).startswith(_ZIP_MAGIC):
            return [source]
        with _open_archive(file, source) as archive:
            members = archive.infolist()
    if any(member.filename in ("[Content_Types].xml", "content.xml") for member in members):
        raise InputError(f"{source.label}: is a spreadsheet or a document; save it as CSV")
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{source.label}: is protected by a password; unzip it first")
    return [
        source._replace(label=f"{source.label}/{member.filename}", member=member.filename)
        for member in members
        if listing.is_data(member.filename.removeprefix("./"))
    ]


def _open_archive(file: IO[bytes], source: Source) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except (NotImplementedError, ValueError) as error:
        raise InputError(f"{source.label}: cannot be read: {error}") from error


@contextlib.contextmanager
def open_source(source: Source) -> Iterator[Stream]:
    """Opens a source, telling its compression from its first bytes, whatever it is called."""
    with blaming(source.label), contextlib.ExitStack() as stack:
        content = stored = stack.enter_context(open_stored(source.path, source.ranges))
        if source.member is not None:
            archive = stack.enter_context(_open_archive(stored, source))
            try:
                content = stack.enter_context(archive.open(source.member))
            except (NotImplementedError, ValueError) as error:
                raise InputError(f"{source.label}: {error}; unzip it first") from error
        magic = content.read(10)
        content.seek(0, io.SEEK_SET)
        for pattern, decompress in _DECOMPRESSORS.items():
            if re.match(pattern, magic):
                content = stack.enter_context(decompress(content))
        yield Stream(content, stored)
