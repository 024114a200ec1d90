"""Arrow's own formats: the IPC file (Feather), split by record batch, and the IPC stream."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from beam_sketches.files.formats.base import Batch, Span
from beam_sketches.files.formats.columnar import Columnar
from beam_sketches.files.sources import Stream

FILE_MAGIC = b"ARROW1"


class ArrowIpc(Columnar):
    _name_of_piece = "batch"

    def _read_schema(self) -> pa.Schema:
        self._is_stream = not self.head.stored.startswith(FILE_MAGIC)
        with self._open_seekable() as file:
            reader = pa.ipc.open_stream(file) if self._is_stream else pa.ipc.open_file(file)
            self._pieces = 1 if self._is_stream else reader.num_record_batches
            self._top_names = reader.schema.names
            return reader.schema

    def read(self, stream: Stream, span: Span) -> Iterator[Batch]:
        wanted = sorted({self._top_names.index(path[0]) for path in self._paths.values()})
        options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=wanted or [0])
        with self._open_seekable() as file:
            if self._is_stream:
                pieces = pa.ipc.open_stream(file, options=options)
            else:
                get_batch = pa.ipc.open_file(file, options=options).get_batch
                pieces = map(get_batch, range(self._pieces)[span.start : span.stop])
            yield from self._batches(_checked(pieces))


def _checked(pieces: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """The file's bytes become arrays unchanged, so a damaged offset would be followed blindly."""
    for records in pieces:
        records.validate(full=True)
        yield records
