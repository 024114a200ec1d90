"""Parquet, split by row group."""

import contextlib
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from beam_sketches.files.errors import InputError
from beam_sketches.files.formats.base import Batch, Row, Span
from beam_sketches.files.formats.columnar import BATCH_ROWS, Columnar, varint
from beam_sketches.files.sources import Stream, blaming
from beam_sketches.files.storage import open_for_arrow

MAGIC, ENCRYPTED_MAGIC = b"PAR1", b"PARE"

_BATCH_BYTES = 32 << 20
# For each column. A request to a bucket is slow to start, so it is worth making larger.
_LOCAL_BUFFER_BYTES, _REMOTE_BUFFER_BYTES = 1 << 20, 8 << 20
_ROWS_PROBED = 2048
# The header of a dictionary page, in Thrift: its size uncompressed, and its number of entries.
_DICTIONARY_PAGE = re.compile(
    rb"\x15\x04\x15(%b)\x15%b(?:\x15%b\x3c|\x4c)\x15(%b)" % ((rb"[\x80-\xff]*[\0-\x7f]",) * 4)
)
_ENCRYPTED = "is encrypted Parquet; decrypt it first, with the program and keys that wrote it"


@contextlib.contextmanager
def open_parquet(path: str, label: str, **options: Any) -> Iterator[pq.ParquetFile]:
    with blaming(label), open_for_arrow(path) as file:
        yield _streaming(file, **options)


def _streaming(file: IO[bytes] | pa.NativeFile, **options: Any) -> pq.ParquetFile:
    """Streams the columns: by default Arrow would load each row group whole."""
    return pq.ParquetFile(
        file,
        buffer_size=_LOCAL_BUFFER_BYTES if isinstance(file, pa.OSFile) else _REMOTE_BUFFER_BYTES,
        pre_buffer=False,
        # Spark's and Hive's times. As nanoseconds, 9999-12-31 would wrap around to 1816.
        coerce_int96_timestamp_unit="us",
        **options,
    )


class _Method(NamedTuple):
    """How some columns are best read."""

    batch_rows: int
    candidates: list[str]
    """The names of the text columns that the user would take as dictionaries."""
    dictionaries: list[str]
    """The paths of those that were stored so in the last row group that was read."""


class Parquet(Columnar):
    def _read_schema(self) -> pa.Schema:
        if self.head.stored.startswith(ENCRYPTED_MAGIC):
            raise InputError(f"{self.source.label}: {_ENCRYPTED}")
        with self._open_seekable() as stored:
            file = _streaming(stored)
            self._metadata, self._pieces = file.metadata, file.num_row_groups
            self._leaves = {file.schema.column(at).path: at for at in range(len(file.schema))}
            return file.schema_arrow

    def position(self, span: Span, number: int, *, at_any_cost: bool) -> str:
        return f"row {number}"

    def read(self, stream: Stream, span: Span) -> Iterator[Batch]:
        names = list(self._paths)
        # A row with a bad value in a declared field must leave all its columns together.
        width = None if self.names else self.options.columns_at_once
        shares = (
            [names[at : at + width] for at in range(0, len(names), width)] if width else [names]
        )
        self._methods: dict[tuple[str, ...], _Method] = {}
        sizes = [self._metadata.row_group(group).num_rows for group in range(self._pieces)]
        firsts = list(itertools.accumulate(sizes, initial=1))
        read_group = self._read_despite_damage if width else self._read_group
        with self._open_seekable() as stored:
            # One row group at a time, or Arrow keeps every one that it has read.
            for group in range(self._pieces)[span.start : span.stop]:
                for share in shares if sizes[group] else ():
                    for batch in read_group(stored, group, share, firsts[group]):
                        first_column = names.index(next(iter(batch.columns))) if width else 0
                        yield batch._replace(first_column=first_column)

    def _read_group(
        self, stored: pa.NativeFile, group: int, names: Sequence[str], first: int, skip: int = 0
    ) -> Iterator[Batch]:
        wanted = sorted({".".join(self._paths[name]) for name in names})
        try:
            method = self._methods.get(tuple(names)) or self._probe(stored, group, names, wanted)
            file = _streaming(stored, metadata=self._metadata, read_dictionary=method.dictionaries)
            done = 0
            for records in file.iter_batches(method.batch_rows, [group], wanted, use_threads=False):
                if done + len(records) > skip:
                    start = max(skip - done, 0)
                    yield self._batch(records.slice(start), first + done + start, names)
                done += len(records)
        except OSError as error:
            if "crypt" in str(error).lower():
                raise InputError(f"{self.source.label}: {_ENCRYPTED}") from error
            raise
        dictionaries = self._stored_as_dictionaries(stored, group, method.candidates)
        self._methods[tuple(names)] = method._replace(dictionaries=dictionaries)

    def _read_despite_damage(
        self, stored: pa.NativeFile, group: int, names: Sequence[str], first: int, skip: int = 0
    ) -> Iterator[Batch]:
        """Where a column cannot be read, goes on with each column alone, and gives nulls for it."""
        try:
            for batch in self._read_group(stored, group, names, first, skip):
                yield batch
                skip += batch.rows
        except (OSError, pa.ArrowException, InputError) as error:
            if len(names) > 1:
                for name in names:
                    yield from self._read_despite_damage(stored, group, [name], first, skip)
            elif (rows := self._metadata.row_group(group).num_rows - skip) > 0:
                damage = {names[0]: " ".join(str(error).split())}
                yield Batch(rows, {names[0]: pa.nulls(rows)}, lambda _: Row(0, b""), damage=damage)

    def _probe(
        self, stored: pa.NativeFile, group: int, names: Sequence[str], wanted: list[str]
    ) -> _Method:
        """Chooses a method from the first rows of a row group."""
        file = _streaming(stored, metadata=self._metadata)
        records = next(file.iter_batches(_ROWS_PROBED, [group], wanted, use_threads=False), None)
        if not records:
            return _Method(BATCH_ROWS, [], [])
        texts = [name for name in names if self.types[name] == "text"]
        if self.options.dictionaries is None:
            columns = self._batch(records, 0, texts).columns
            texts = [name for name in texts if len(columns[name].unique()) < len(records) / 4]
        elif not self.options.dictionaries:
            texts = []
        rows = _BATCH_BYTES * len(records) // max(records.get_total_buffer_size(), 1)
        dictionaries = self._stored_as_dictionaries(stored, group, texts)
        return _Method(max(1, min(rows, BATCH_ROWS)), texts, dictionaries)

    def _stored_as_dictionaries(
        self, stored: pa.NativeFile, group: int, names: Sequence[str]
    ) -> list[str]:
        """The text columns whose dictionary serves a whole row group, which has been read.

        A writer falls back to plain values when its dictionary is full, and Arrow is several
        times slower if it has to hash those. The metadata is only safe to look at once Arrow has
        read the column: pyarrow aborts the process if it is damaged or encrypted.
        """
        paths = [".".join(self._paths[name]) for name in names]
        column = self._metadata.row_group(group).column
        return [
            path
            for path in paths
            if path in self._leaves
            and _is_dictionary_throughout(stored, column(self._leaves[path]))
        ]


def _is_dictionary_throughout(stored: pa.NativeFile, chunk: pq.ColumnChunkMetaData) -> bool:
    """Judges by sizes, since pyarrow does not show the encodings of pages."""
    stored.seek(chunk.dictionary_page_offset or chunk.data_page_offset)
    page = _DICTIONARY_PAGE.match(stored.read(32))
    if not page:
        return False
    size, entries = (varint(field) // 2 for field in page.groups())  # The low bit is a sign.
    # An index takes under 3 bytes and a plain value at least 5. Arrow hashes each entry once.
    has_only_indices = chunk.total_uncompressed_size - size < 3 * chunk.num_values
    return bool(has_only_indices and entries < chunk.num_values / 3)
