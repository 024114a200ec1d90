"""ORC, split by stripe."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pyarrow as pa

from beam_sketches.files.formats.base import Batch, Span
from beam_sketches.files.formats.columnar import Columnar
from beam_sketches.files.sources import Stream

if TYPE_CHECKING:
    from pyarrow.orc import ORCFile


class Orc(Columnar):
    _name_of_piece = "stripe"

    def _read_schema(self) -> pa.Schema:
        with self._open() as file:
            self._pieces, schema = file.nstripes, file.schema
        # By name, Arrow would take the dot in a column's name for nesting. Numbers count nested
        # types too, so such a file is read whole. One column at least is needed to count the rows.
        self._can_select = not any("." in name for name in schema.names)
        self._first_name = schema.names[:1]
        return schema

    def read(self, stream: Stream, span: Span) -> Iterator[Batch]:
        names = sorted({path[0] for path in self._paths.values()}) or self._first_name
        with self._open() as file:
            yield from self._batches(
                file.read_stripe(stripe, names if self._can_select else None)
                for stripe in range(self._pieces)[span.start : span.stop]
            )

    @contextlib.contextmanager
    def _open(self) -> Iterator["ORCFile"]:
        from pyarrow.orc import ORCFile  # Some builds of pyarrow lack it.

        with self._open_seekable() as file:
            yield ORCFile(file)
