"""Opening a file as it is stored, without fetching more of a remote one than is needed."""

import collections
import io
from typing import IO, TYPE_CHECKING, NamedTuple, cast

import pyarrow as pa
from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from beam_sketches.files.listing import is_local

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_SMALLEST_FETCH = 16 << 10
_LONGEST_READ_AHEAD = 16 << 20
_BYTES_KEPT = 64 << 20
_RANGES_KEPT = 256


class _Range(NamedTuple):
    start: int
    stop: int
    content: bytes
    run_start: int
    """Where the ranges begin that were fetched end to end up to this one, as of one column."""


class Ranges:
    """Fetches ranges of a remote file, and keeps the latest for readers that go back.

    Beam's own files fetch 16 MiB at every miss and drop it at a seek. That suits one pass from
    start to end, but not a look at a header, nor the columns of a Parquet file.
    """

    def __init__(self, file: IO[bytes], size: int | None = None) -> None:
        self._file = _unbuffered(file)
        self.size = self._file.seek(0, io.SEEK_END) if size is None else size
        self._kept: collections.deque[_Range] = collections.deque(maxlen=_RANGES_KEPT)

    def read(self, start: int, length: int) -> memoryview:
        """At least one byte from `start` and at most `length`, or none at the end of the file."""
        for kept in reversed(self._kept):
            if kept.start <= start < kept.stop:
                return memoryview(kept.content)[start - kept.start :][:length]
        return memoryview(self._fetch(start, length))[:length]

    def close(self) -> None:
        self._kept.clear()
        self._file.close()

    def _fetch(self, start: int, length: int) -> bytes:
        run_start = min(
            (kept.run_start for kept in self._kept if kept.stop == start), default=start
        )
        # A long run makes few requests, and what is fetched in vain is at most a quarter of it.
        ahead = min((start - run_start) // 4, _LONGEST_READ_AHEAD)
        next_kept = min(
            (kept.start for kept in self._kept if kept.start > start), default=self.size
        )
        stop = min(start + max(length, ahead, _SMALLEST_FETCH), next_kept)
        if stop <= start:
            return b""
        self._file.seek(start, io.SEEK_SET)
        content = self._file.read(stop - start)
        while self._kept and sum(len(kept.content) for kept in self._kept) > _BYTES_KEPT:
            self._kept.popleft()
        self._kept.append(_Range(start, start + len(content), content, run_start))
        return content


class RangeReader(io.RawIOBase):
    """One reader's position in a remote file. Several can share the file's ranges."""

    def __init__(self, ranges: Ranges, *, owns_ranges: bool) -> None:
        self._ranges, self._owns_ranges, self._position = ranges, owns_ranges, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._ranges.size}
        if origin[whence] + offset < 0:
            raise OSError("it is shorter than its format allows")
        self._position = origin[whence] + offset
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        target, start = memoryview(buffer).cast("B"), self._position
        while target and (content := self._ranges.read(self._position, len(target))):
            target[: len(content)] = content
            target = target[len(content) :]
            self._position += len(content)
        return self._position - start

    def close(self) -> None:
        if self._owns_ranges and not self.closed:
            self._ranges.close()
        super().close()


def open_stored(path: str, shared: Ranges | None = None) -> IO[bytes]:
    """A remote file fetches only what is read, or takes it from `shared` ranges."""
    if is_local(path):
        return _open_in_beam(path)
    return io.BufferedReader(RangeReader(shared or open_ranges(path), owns_ranges=not shared))


def open_for_arrow(path: str, shared: Ranges | None = None) -> IO[bytes] | pa.NativeFile:
    """Arrow asks for just the ranges that it needs. A buffer would make two requests of each."""
    if is_local(path):
        return pa.OSFile(path)
    return cast("IO[bytes]", RangeReader(shared or open_ranges(path), owns_ranges=not shared))


def open_ranges(path: str, size: int | None = None) -> Ranges:
    return Ranges(_open_in_beam(path), size)


def _open_in_beam(path: str) -> IO[bytes]:
    file: IO[bytes] = FileSystems.open(path, compression_type=CompressionTypes.UNCOMPRESSED)
    return file


def _unbuffered(file: IO[bytes]) -> IO[bytes]:
    """Beam's file without its buffer, whose size `FileSystems.open` gives no way to choose."""
    if isinstance(file, io.BufferedReader):  # S3, HDFS and Azure.
        return file.detach()  # type: ignore[return-value]
    if hasattr(file, "_chunk_size"):  # Google's BlobReader fetches at least this much at a time.
        file._chunk_size = _SMALLEST_FETCH
    return file
