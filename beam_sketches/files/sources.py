"""Finding files on any of Beam's filesystems, and opening them decompressed."""

import bz2
import contextlib
import glob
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
from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from beam_sketches.files.errors import InputError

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


class Stream(NamedTuple):
    """An open source."""

    content: IO[bytes]
    stored: IO[bytes]
    """The file as it is stored, whose position shows the progress made."""

    @property
    def is_compressed(self) -> bool:
        return self.content is not self.stored


def is_local(path: str) -> bool:
    return FileSystems.get_scheme(path) is None


def find_sources(patterns: Iterable[str]) -> list[Source]:
    """The files that some paths, globs and folders name, each once."""
    found: dict[str, Source] = {}
    for pattern in patterns:
        with blaming(pattern):
            matches = _match_local(pattern) if is_local(pattern) else _match_remote(pattern)
        if not matches:
            raise InputError(f"{pattern}: no such file, or no files in that folder or pattern")
        for source in matches:
            found.setdefault(source.path, source)
    return list(found.values())


def _match_local(pattern: str) -> list[Source]:
    # Beam's matching walks the whole tree, and takes the brackets in a real name for a glob.
    whole = Path(pattern).expanduser()
    names = [str(whole)] if whole.exists() else glob.glob(str(whole), recursive=True)  # noqa: PTH207
    files = []
    for path in sorted(map(Path, names if pattern else [])):
        if path.is_dir():
            inside = (file for file in sorted(path.rglob("*")) if file.is_file())
            files += [file for file in inside if _is_data(file.relative_to(path).as_posix())]
        else:
            files.append(path)
    return [Source(str(file.resolve()), file.stat().st_size, str(file)) for file in files]


def _match_remote(pattern: str) -> list[Source]:
    files = FileSystems.match([pattern])[0].metadata_list
    if not files or pattern.endswith("/"):
        folder = pattern.rstrip("/") + "/"
        inside = FileSystems.match([folder + "**"])[0].metadata_list
        files = [file for file in inside if _is_data(file.path.removeprefix(folder))]
    return sorted(Source(file.path, file.size_in_bytes, file.path) for file in files)


def _is_data(relative_path: str) -> bool:
    """Leaves out folders, and the likes of _SUCCESS, .DS_Store and __MACOSX."""
    parts = relative_path.split("/")
    return not any(part[:1] in ("", ".") or (part[0] == "_" and "=" not in part) for part in parts)


@contextlib.contextmanager
def blaming(label: str) -> Iterator[None]:
    """Names the file in whatever a filesystem, a decompressor or Arrow raises about it."""
    try:
        yield
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise InputError(f"{label}: cannot be read: {cause}") from error


def open_stored(path: str) -> Any:
    return FileSystems.open(path, compression_type=CompressionTypes.UNCOMPRESSED)


def unpack(source: Source) -> list[Source]:
    """The members of a zip archive, or else the file itself."""
    with blaming(source.label), open_stored(source.path) as file:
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
        if _is_data(member.filename.removeprefix("./"))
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
        content = stored = stack.enter_context(open_stored(source.path))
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
