"""What every format provides, and what the text formats share."""

import abc
import contextlib
import itertools
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import IO, ClassVar, NamedTuple

import pyarrow as pa

from beam_sketches.files import lines
from beam_sketches.files.errors import InputError
from beam_sketches.files.names import find_column, no_such_column, partition_values, usable_names
from beam_sketches.files.options import ReadOptions
from beam_sketches.files.sources import Source, Stream, open_source

HEAD_BYTES = 1 << 18

LINE_END = re.compile(rb"\r\n|\r|\n")


class Span(NamedTuple):
    """A piece of a file that one worker reads: in bytes, or in row groups or the like."""

    start: int = 0
    stop: int | None = None


class Row(NamedTuple):
    """Where a row came from. Lines are counted from the start of the span."""

    number: int
    text: bytes


class Batch(NamedTuple):
    rows: int
    columns: dict[str, pa.Array]
    """By the names asked for. Text from a text file is binary: nothing has checked it yet."""
    locate: Callable[[int], Row]
    """Finds the row at an index. It is only called for bad rows, so it may be slow at first."""
    unreadable: Sequence[tuple[Row, str]] = ()
    doubtful: Sequence[tuple[Row, str]] = ()
    """Rows that were read, but perhaps not as the user means, each with a warning."""
    first_column: int = 0
    """Above 0 if the batch holds further columns of rows that an earlier batch has given."""
    damage: Mapping[str, str] = {}
    """Why a column holds nulls in place of its values."""
    lists: Collection[str] = ()
    """The columns in which some cells are lists, given as their JSON text."""


class Head(NamedTuple):
    """The first bytes of a source, from which its format and layout are told."""

    stored: bytes
    text: bytes
    """The same in UTF-8, without the byte-order mark."""
    encoding: str
    mark_length: int
    is_compressed: bool

    @classmethod
    def read(cls, source: Source, options: ReadOptions, size: int = HEAD_BYTES) -> "Head":
        with open_source(source) as stream:
            stored = stream.content.read(size)
            encoding, mark_length = lines.detect_encoding(stored, options.encoding)
            text = b"".join(lines.to_utf8([stored[mark_length:]], encoding))
            return cls(stored, text, encoding, mark_length, stream.is_compressed)


class Format(abc.ABC):
    """A source whose wanted columns have been found."""

    is_text: ClassVar[bool] = True

    def __init__(
        self, source: Source, head: Head, names: Sequence[str], options: ReadOptions
    ) -> None:
        self.source, self.head, self.names, self.options = source, head, names, options
        self.types: dict[str, str | None] = {}
        """What each wanted column holds. A column that may be absent is left out."""
        self.columns: Sequence[str] = ()
        """All the columns that were seen in the file."""
        self.constants: dict[str, str | None] = {}
        """The wanted columns that come from the names of the file's folders."""
        self.doubts: list[str] = []
        """What the user may want to know about how the file's layout was understood."""
        self._find_columns()
        self.head = head._replace(stored=b"", text=b"")  # The rest travels to the workers.

    @abc.abstractmethod
    def _find_columns(self) -> None:
        """Works out the file's layout from its head, and calls `_select`."""

    def _select(
        self,
        columns: Sequence[str],
        *,
        every: Iterable[int] | None = None,
        hint: str = "",
        may_be_absent: bool = False,
    ) -> dict[str, int]:
        """Finds the index of each wanted column, except those that partition folders give.

        `every` has the indices that stand for the whole file, if some columns repeat others.
        """
        self.columns, label = columns, self.source.label
        partitions = partition_values(f"{self.source.path}/{self.source.member or ''}".rstrip("/"))
        indices = {}
        if self.options.every_column:
            names = usable_names(columns)
            indices = {names[at]: at for at in (range(len(columns)) if every is None else every)}
            self.constants = {key: partitions[key] for key in partitions if key not in indices}
        for name in () if self.options.every_column else self.names:
            if (index := find_column(name, columns, label)) is not None:
                indices[name] = index
            elif (index := find_column(name, list(partitions), label)) is not None:
                self.constants[name] = list(partitions.values())[index]
            elif not may_be_absent:
                raise no_such_column(name, [*columns, *partitions], label, hint)
        self.types = dict.fromkeys([*indices, *self.constants], "text")
        return indices

    @abc.abstractmethod
    def split(self, size: int) -> list[Span]:
        """Spans of about `size` bytes that cover the file."""

    @abc.abstractmethod
    def read(self, stream: Stream, span: Span) -> Iterator[Batch]: ...

    @abc.abstractmethod
    def position(self, span: Span, number: int, *, at_any_cost: bool) -> str:
        """Where a row is, in words."""


class LineFormat(Format):
    """A text format whose rows end at line ends."""

    _bytes_before_rows = 0
    _first_byte = 0
    """Of the span that is being read."""

    @abc.abstractmethod
    def _parse(self, blocks: Iterable[tuple[int, bytes]], span: Span) -> Iterator[Batch]:
        """Takes blocks of whole lines, each with the number of its first."""

    def split(self, size: int) -> list[Span]:
        if self.head.is_compressed or self.head.encoding != "utf-8":
            return [Span()]
        # The head, where a title and the header are, stays in the first span.
        cuts = range(max(size, self._bytes_before_rows), self.source.size - size // 2, size)
        return list(map(Span, [0, *cuts], [*cuts, None]))

    def read(self, stream: Stream, span: Span) -> Iterator[Batch]:
        return self._parse(self._numbered(self._chunks(stream, span), span), span)

    def position(self, span: Span, number: int, *, at_any_cost: bool) -> str:
        if span.start == 0:
            return f"line {number}"
        if at_any_cost:
            with open_source(self.source) as stream, contextlib.suppress(lines.LineTooLongError):
                before = lines.whole_lines(lines.read_chunks(stream.content, self._first_byte))
                return f"line {sum(map(lines.count_lines, before)) + number}"
        return f"line {number} after byte {self._first_byte}"

    def _chunks(self, stream: Stream, span: Span) -> Iterator[bytes]:
        file, start, length = stream.content, self.head.mark_length, math.inf
        if span == Span():
            file.read(start)
        else:
            start = self._row_start(file, span.start) if span.start else start
            self._first_byte = start
            if span.stop is not None:
                length = max(self._row_start(file, span.stop) - start, 0)
            file.seek(start)
        return lines.to_utf8(lines.read_chunks(file, length), self.head.encoding)

    def _numbered(self, chunks: Iterable[bytes], span: Span) -> Iterator[tuple[int, bytes]]:
        number = 1
        try:
            for block in lines.whole_lines(chunks):
                yield number, block
                number += lines.count_lines(block)
        except lines.LineTooLongError:
            raise self._too_long(self.position(span, number, at_any_cost=True)) from None

    def _too_long(self, position: str) -> InputError:
        return InputError(
            f"{self.source.label}, {position}: is longer than the limit of "
            f"{lines.MAX_LINE_BYTES >> 20} MiB; check {self.options.spell('input_format')}, "
            f"or break it up"
        )

    def _row_start(self, file: IO[bytes], offset: int) -> int:
        """The start of the first row after an offset. The spans on both sides of it agree."""
        file.seek(offset)
        for searched in itertools.count(0, HEAD_BYTES):
            window = file.read(HEAD_BYTES)
            if match := LINE_END.search(window):
                end = offset + searched + match.end()
                file.seek(end)
                return end + (match[0] == b"\r" and file.read(1) == b"\n")
            if not window or searched > lines.MAX_LINE_BYTES:
                break
        if window:
            raise self._too_long(f"the line at byte {offset}")
        return file.tell()
