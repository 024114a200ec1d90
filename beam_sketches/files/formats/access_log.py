"""The common and combined log formats of Apache and nginx."""

import functools
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.files.formats.base import Batch, LineFormat, Row, Span
from beam_sketches.files.formats.plain_text import locate
from beam_sketches.files.lines import line_array
from beam_sketches.files.names import require_column
from beam_sketches.files.values.text import null_where_in

_IN_QUOTES = r'(?:[^"\\\n]|\\.)*'
# Each field, and the text before it. Arrow's regular expressions take linear time.
_FIELDS = {
    "ip": (r"^ *(?:[^ ]+:\d+ )?", r"[^ ]+"),  # After a virtual host and port, if any.
    "user": (r" [^ ]+ ", r"[^ \[][^\[]*"),
    "time": (r" \[", r"[^\]]+"),
    "request": (r'\] "', _IN_QUOTES),
    "status": (r'" ', r"\d{3}|-"),
    "bytes": (r" ", r"\d{1,18}|-"),
}
# Servers cut long lines short, so the last quote may be absent. Other fields may follow.
_COMBINED = {"referrer": (r'(?: "', _IN_QUOTES), "agent": (r'(?:" "', _IN_QUOTES)}
_PARTS_OF_REQUEST = {
    "method": r"^(?P<part>[A-Z_-]+) ",
    "url": r"^[A-Z_-]+ +(?P<part>[^ ]+)",
    "path": r"^[A-Z_-]+ +(?P<part>[^ ?]+)",
    "query": r"^[A-Z_-]+ +[^ ?]*\?(?P<part>[^ ]+)",
    "protocol": r" (?P<part>HTTP/[^ ]+)$",
}
COLUMNS = (*_FIELDS, *_PARTS_OF_REQUEST, *_COMBINED)

_WHOLE_LINE = "".join(f"{before}(?:{field})" for before, field in _FIELDS.values()) + r"\s"
_CAUSE = "is not in the common or combined log format; to count whole lines, use --column line"


def has_log_lines(head: bytes) -> bool:
    return bool(pc.match_substring_regex(line_array(head + b"\n")[:20], _WHOLE_LINE).true_count)


class AccessLog(LineFormat):
    def _find_columns(self) -> None:
        self.columns = COLUMNS
        self._wanted = {
            name: COLUMNS[require_column(name, COLUMNS, self.source.label)] for name in self.names
        }
        for name, column in self._wanted.items():
            self.types[name] = "int" if column in ("status", "bytes") else "text"
        self._pattern = _pattern_for(
            {"request" if name in _PARTS_OF_REQUEST else name for name in self._wanted.values()}
        )

    def _parse(self, blocks: Iterable[tuple[int, bytes]], span: Span) -> Iterator[Batch]:
        for first, block in blocks:
            lines = line_array(block)
            is_entry = pc.match_substring_regex(lines, _WHOLE_LINE)
            others = pc.indices_nonzero(pc.invert(is_entry)).to_pylist()
            rows = (Row(first + index, lines[index].as_py()) for index in others)
            fields = pc.extract_regex(lines.filter(is_entry) if others else lines, self._pattern)
            yield Batch(
                {name: _column(fields, column) for name, column in self._wanted.items()},
                functools.partial(locate, lines, pc.indices_nonzero(is_entry), first),
                [(row, _CAUSE) for row in rows if row.text.strip()],
            )


def _pattern_for(wanted: set[str]) -> str:
    """Captures the wanted fields and stops after them: capturing is the slow part of reading."""
    pattern, left = "", set(wanted)
    for name, (before, field) in (_FIELDS | _COMBINED).items():
        pattern += before + (f"(?P<{name}>{field})" if name in wanted else f"(?:{field})")
        left.discard(name)
        if not left:
            break
    # Without what follows them, these two could match too little or too much.
    ending = {"ip": r" [^ ]+ [^ \[][^\[]* \[", "user": r" \[", "referrer": ")?", "agent": ")?)?"}
    return pattern + ending.get(name, "")


def _column(fields: pa.StructArray, name: str) -> pa.Array:
    if name in _PARTS_OF_REQUEST:
        part = pc.extract_regex(pc.struct_field(fields, "request"), _PARTS_OF_REQUEST[name])
        return pc.struct_field(part, "part")
    values = null_where_in(pc.struct_field(fields, name), ["-", ""])
    if name == "bytes":  # Here alone a dash is a value: no bytes were sent.
        return values.cast(pa.int64()).fill_null(0)
    return values.cast(pa.int64()) if name == "status" else values
