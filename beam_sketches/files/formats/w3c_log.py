"""W3C extended logs, as CloudFront and IIS write them: a table whose header is `#Fields:`."""

import re
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.files.errors import InputError
from beam_sketches.files.formats.base import Batch, Span
from beam_sketches.files.formats.delimited import Delimited
from beam_sketches.files.formats.header import Header
from beam_sketches.files.formats.quoting import Dialect
from beam_sketches.files.values.text import null_where_in

_FIELDS = re.compile(rb"^#Fields:(.*)", re.MULTILINE)
_DIRECTIVES = re.compile(rb"\s*(#[^\r\n]*\s+)*")
_DATE, _TIME, _BOTH = "date", "time", "timestamp"


def has_fields_line(head: bytes) -> bool:
    return _first_fields(head) is not None


def _first_fields(head: bytes) -> re.Match[bytes] | None:
    directives = _DIRECTIVES.match(head + b"\n")
    return _FIELDS.search(directives[0].replace(b"\r", b"\n")) if directives else None


def _names(fields: re.Match[bytes]) -> list[str]:
    return fields[1].decode(errors="replace").split()


class W3cLog(Delimited):
    """Beside its own columns it has `timestamp`, which joins `date` and `time`."""

    def _find_header(self) -> Header:
        fields = _first_fields(self.head.text)
        has_tabs = re.search(rb"[\r\n][^#\r\n]*\t", self.head.text)
        dialect = Dialect("\t" if has_tabs else " ", quoting=not has_tabs, comment="#")
        return Header(dialect, _names(fields) if fields else [], 0, 0)

    def _find_indices(self) -> dict[str, int]:
        names = self._header.names
        has_both = {_DATE, _TIME} <= set(names) and _BOTH not in names
        indices = self._select([*names, _BOTH] if has_both else names)
        self._joined = [name for name, index in indices.items() if index == len(names)]
        if self._joined:
            indices = {name: index for name, index in indices.items() if name not in self._joined}
            indices |= {f"\0{name}": names.index(name) for name in (_DATE, _TIME)}
        return indices

    def _parse(self, blocks: Iterable[tuple[int, bytes]], span: Span) -> Iterator[Batch]:
        for batch in super()._parse(self._with_the_same_fields(blocks, span), span):
            columns = {name: null_where_in(cells, ["-"]) for name, cells in batch.columns.items()}
            if self._joined:
                date, time = columns.pop(f"\0{_DATE}"), columns.pop(f"\0{_TIME}")
                pieces = (date, pa.scalar(b"T"), time, pa.scalar(b"Z"), pa.scalar(b""))
                columns |= dict.fromkeys(self._joined, pc.binary_join_element_wise(*pieces))
            yield batch._replace(columns=columns)

    def _with_the_same_fields(
        self, blocks: Iterable[tuple[int, bytes]], span: Span
    ) -> Iterator[tuple[int, bytes]]:
        for first, block in blocks:
            for fields in _FIELDS.finditer(block) if b"#Fields:" in block else ():
                if _names(fields) != self._header.names:
                    line = first + block.count(b"\n", 0, fields.start())
                    raise InputError(
                        f"{self.source.label}, {self.position(span, line, at_any_cost=True)}: "
                        f"the log's fields change here; cut the file in two at this line"
                    )
            yield first, block
