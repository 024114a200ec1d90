"""Beam filesystems in memory, which buffer as the real ones do and count the bytes fetched.

    with mounted(Bucket) as bucket:
        bucket.files["bucket://data/a.csv"] = b"..."

The state is in the class, so a pipeline must run in this process.
"""

import collections
import contextlib
import io
import posixpath

from apache_beam.io.filesystem import BeamIOError, FileMetadata, FileSystem
from apache_beam.io.filesystemio import Downloader, DownloaderStream

BUFFER_BYTES = 16 << 20


class _Object(Downloader):
    def __init__(self, store, path):
        self._store, self._path, self._content = store, path, store.files[path]

    @property
    def size(self):
        return len(self._content)

    def get_range(self, start, end):
        content = self._content[start:end]
        self._store.fetched[self._path] += len(content)
        self._store.requests[self._path] += 1
        return content


class _Upload(io.BytesIO):
    def __init__(self, store, path):
        super().__init__()
        self._store, self._path = store, path

    def close(self):
        if not self.closed:
            self._store.files[self._path] = self.getvalue()
        super().close()


class Bucket(FileSystem):
    """bucket://, like S3: no folders, and Beam's own buffered stream over ranged requests."""

    files: dict[str, bytes]
    fetched: collections.Counter
    """The bytes fetched of each file."""
    requests: collections.Counter
    read_only: list[str]
    """Prefixes under which nothing can be written."""

    @classmethod
    def scheme(cls):
        return cls.__name__.lower()

    def has_dirs(self):
        return False

    def join(self, basepath, *paths):
        return posixpath.join(basepath, *paths)

    def split(self, path):
        return posixpath.split(path)

    def mkdirs(self, path):
        pass

    def _list(self, prefix):
        return [self.metadata(path) for path in list(self.files) if path.startswith(prefix)]

    def exists(self, path):
        return path in self.files

    def size(self, path):
        return len(self.files.get(path, b""))

    def metadata(self, path):
        return FileMetadata(path, self.size(path), 0.0)

    def last_updated(self, path):
        return 0.0

    def checksum(self, path):
        return str(self.size(path))

    def open(self, path, mime_type=None, compression_type=None):
        if path not in self.files:
            raise FileNotFoundError(2, "No such object", path)
        return self._reader(_Object(self, path))

    def _reader(self, stored):
        return io.BufferedReader(DownloaderStream(stored), BUFFER_BYTES)

    def create(self, path, mime_type=None, compression_type=None):
        self._check_writable(path)
        return _Upload(self, path)

    def copy(self, sources, destinations):
        for source, destination in zip(sources, destinations, strict=True):
            self._check_writable(destination)
            self.files[destination] = self.files[source]

    def rename(self, sources, destinations):
        self.copy(sources, destinations)
        self.delete(sources)

    def delete(self, paths):
        for path in paths:
            for stored in list(self.files):
                if stored == path or stored.startswith(path.rstrip("/") + "/"):
                    del self.files[stored]

    def _check_writable(self, path):
        if path.startswith(tuple(self.read_only)):
            raise PermissionError(13, "Permission denied", path)


class _BlobReader(io.BufferedIOBase):
    """Fetches a chunk or more at each miss, and forgets it on a seek backwards."""

    def __init__(self, stored):
        self._stored, self._chunk_size = stored, BUFFER_BYTES
        self._position, self._ahead = 0, memoryview(b"")

    def readable(self):
        return True

    def seekable(self):
        return True

    def seek(self, offset, whence=io.SEEK_SET):
        target = min(offset + (0, self._position, self._stored.size)[whence], self._stored.size)
        skipped = target - self._position if target >= self._position else len(self._ahead)
        self._position, self._ahead = target, self._ahead[skipped:]
        return target

    def read(self, size=-1):
        size = self._stored.size if size < 0 else size
        if size > len(self._ahead):
            start = self._position + len(self._ahead)
            end = start + max(size - len(self._ahead), self._chunk_size)
            self._ahead = memoryview(bytes(self._ahead) + self._stored.get_range(start, end))
        content = bytes(self._ahead[:size])
        self.seek(len(content), io.SEEK_CUR)
        return content


class Blobs(Bucket):
    """blobs://, like Google Cloud Storage: no folders, and the client library's own reader."""

    def _reader(self, stored):
        return _BlobReader(stored)


class Cluster(Bucket):
    """cluster://, like HDFS: real folders, listed a level at a time and shown as empty files."""

    def has_dirs(self):
        return True

    def exists(self, path):
        folder = path.rstrip("/") + "/"
        return path in self.files or any(stored.startswith(folder) for stored in self.files)

    def _list(self, folder):
        folder = folder.rstrip("/") + "/"
        names = {
            path[len(folder) :].split("/")[0] for path in self.files if path.startswith(folder)
        }
        if not names:
            raise BeamIOError("List operation failed", {folder: "not a directory"})
        return [self.metadata(folder + name) for name in sorted(names)]


@contextlib.contextmanager
def mounted(store):
    """Gives one of the classes above, empty, and frees its files afterwards."""
    store.files, store.read_only = {}, []
    store.fetched, store.requests = collections.Counter(), collections.Counter()
    try:
        yield store
    finally:
        store.files = {}
