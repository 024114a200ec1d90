"""Access logs: the common and combined formats of Apache and nginx, and AWS's load balancers."""

import functools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.files.formats.base import Batch, LineFormat, Row, Span
from beam_sketches.files.formats.plain_text import locate
from beam_sketches.files.lines import line_array
from beam_sketches.files.values.text import null_where_in

_IN_QUOTES = r'(?:[^"\\\n]|\\.)*'
_INTEGERS = ("status", "bytes", "received_bytes")
_FLOATS = ("request_seconds", "target_seconds", "response_seconds")


class _Layout(NamedTuple):
    """Arrow's regular expressions take linear time, whatever these are given."""

    name: str
    fields: dict[str, tuple[str, str]]
    """What comes before each field, and the field. An optional one opens a bracket."""
    required: int
    """How many of the fields every line has."""
    settled_by: dict[str, str]
    """Fields that would match too little or too much without a later one."""
    origin: str = ""
    """What stands before the path in a request."""

    def pattern(self, wanted: set[str]) -> str:
        """Captures the wanted fields and stops after them: capturing is the slow part."""
        names = list(self.fields)
        last = max((names.index(self.settled_by.get(name, name)) for name in wanted), default=0)
        pattern = "".join(
            before + (f"(?P<{name}>{field})" if name in wanted else f"(?:{field})")
            for name, (before, field) in list(self.fields.items())[: last + 1]
        )
        return pattern + ")?" * max(last + 1 - self.required, 0)

    def matches(self, lines: pa.Array) -> pa.Array:
        required = list(self.fields.values())[: self.required]
        whole = "".join(f"{before}(?:{field})" for before, field in required) + r"\s"
        return pc.match_substring_regex(lines, whole)

    def parts_of_request(self) -> dict[str, str]:
        return {
            "method": r"^(?P<part>[A-Z_-]+) ",
            "url": r"^[A-Z_-]+ +(?P<part>[^ ]+)",
            "path": rf"^[A-Z_-]+ +{self.origin}(?P<part>[^ ?]+)",
            "query": r"^[A-Z_-]+ +[^ ?]*\?(?P<part>[^ ]+)",
            "protocol": r" (?P<part>HTTP/[^ ]+)$",
        }


# A user's name may have spaces, but no lone dash. That tells the address from a virtual host or
# a syslog prefix before it. Of the addresses that proxies list, the first is the client's.
_WORD_OF_NAME = r"(?:[^ \[-]|-[^ \[])[^ \[]*"
_APACHE = _Layout(
    "the common or combined log format",
    {
        "ip": (r'^(?:[^"\n]*? )??', r"[^ ,]+"),
        "user": (r"(?:, ?[^ ,]+)* [^ ]+ ", rf"-|{_WORD_OF_NAME}(?: +{_WORD_OF_NAME})*"),
        "time": (r" +\[", r"[^\]]+"),
        "request": (r'\] "', _IN_QUOTES),
        "status": (r'" ', r"\d{3}|-"),
        "bytes": (r" ", r"\d{1,18}|-"),
        # Servers cut long lines short, so the last quote may be absent. Other fields may follow.
        "referrer": (r'(?: "', _IN_QUOTES),
        "agent": (r'(?:" "', _IN_QUOTES),
    },
    required=6,
    settled_by={"ip": "time", "user": "time"},
)
_SECONDS = (" ", r"-1|\d{1,9}(?:\.\d+)?|-")
_LOAD_BALANCER = _Layout(
    "the log format of AWS's load balancers",
    {
        "time": (r"^(?:[a-z0-9]+ )?", r"\d{4}-\d\d-\d\dT[^ ]+"),
        "balancer": (" ", r"[^ ]+"),
        "ip": (r" \[?", r"[^ \]]+"),
        "target": (r"\]?:\d+ ", r"[^ ]+"),
        **dict.fromkeys(_FLOATS, _SECONDS),
        "status": (" ", r"\d{1,3}|-"),
        "received_bytes": (r" (?:\d{1,3}|-) ", r"\d{1,18}|-"),
        "bytes": (" ", r"\d{1,18}|-"),
        "request": ('(?: "', _IN_QUOTES),
        "agent": (r'(?:" "', _IN_QUOTES),
    },
    required=10,
    settled_by={"ip": "target"},
    origin=r"(?:[a-z0-9]+://[^/ ]*)?",
)


def find_layout(head: bytes) -> _Layout | None:
    lines = line_array(re.sub(rb"\r\n?", b"\n", head[: 1 << 16]) + b"\n")[:20]
    layouts = (_LOAD_BALANCER, _APACHE)
    return next((layout for layout in layouts if layout.matches(lines).true_count), None)


class AccessLog(LineFormat):
    def _find_columns(self) -> None:
        self._layout = find_layout(self.head.text) or _APACHE
        self._parts = self._layout.parts_of_request()
        columns = [*self._layout.fields, *self._parts]
        self._wanted = {name: columns[index] for name, index in self._select(columns).items()}
        for name, column in self._wanted.items():
            if column in (*_INTEGERS, *_FLOATS):
                self.types[name] = "int" if column in _INTEGERS else "float"
            elif column == "time" and self.options.every_column:
                self.types[name] = "timestamp"
        self._pattern = self._layout.pattern(
            {"request" if name in self._parts else name for name in self._wanted.values()}
        )

    def _parse(self, blocks: Iterable[tuple[int, bytes]], span: Span) -> Iterator[Batch]:
        cause = f"is not in {self._layout.name}; to count whole lines, read the column 'line'"
        for first, block in blocks:
            lines = line_array(block)
            is_entry = self._layout.matches(lines)
            others = pc.indices_nonzero(pc.invert(is_entry)).to_pylist()
            rows = (Row(first + index, lines[index].as_py()) for index in others)
            fields = pc.extract_regex(lines.filter(is_entry) if others else lines, self._pattern)
            yield Batch(
                len(fields),
                {name: self._column(fields, column) for name, column in self._wanted.items()},
                functools.partial(locate, lines, pc.indices_nonzero(is_entry), first),
                [(row, cause) for row in rows if row.text.strip()],
            )

    def _column(self, fields: pa.StructArray, name: str) -> pa.Array:
        if name in self._parts:
            part = pc.extract_regex(pc.struct_field(fields, "request"), self._parts[name])
            return pc.struct_field(part, "part")
        values = null_where_in(pc.struct_field(fields, name), ["-", ""])
        if name in _FLOATS:  # A request that no target answered has -1.
            return null_where_in(values, ["-1"]).cast(pa.float64())
        if name == "bytes":  # Here alone a dash is a value: no bytes were sent.
            return values.cast(pa.int64()).fill_null(0)
        return values.cast(pa.int64()) if name in _INTEGERS else values
