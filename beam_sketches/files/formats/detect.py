"""Telling a source's format from its first bytes and its name."""

import re
from collections.abc import Sequence

from beam_sketches.files.errors import InputError
from beam_sketches.files.formats import (
    access_log,
    arrow_ipc,
    avro,
    orc,
    parquet,
    plain_text,
    w3c_log,
)
from beam_sketches.files.formats.base import HEAD_BYTES, Format, Head
from beam_sketches.files.formats.delimited import Delimited
from beam_sketches.files.formats.header import looks_like_a_table
from beam_sketches.files.formats.json_records import JsonRecords
from beam_sketches.files.names import loosely, partition_values
from beam_sketches.files.options import ReadOptions
from beam_sketches.files.sources import Source

_READERS: dict[str, type[Format]] = {
    "parquet": parquet.Parquet,
    "orc": orc.Orc,
    "arrow": arrow_ipc.ArrowIpc,
    "avro": avro.Avro,
    "csv": Delimited,
    "json": JsonRecords,
    "log": access_log.AccessLog,
    "text": plain_text.PlainText,
}
# Text may begin with the same letters, but not with the control character after them.
_SIGNATURES = {
    "parquet": rb"PAR[1E][\x00-\x08\x0e-\x1f]",
    "orc": rb"(?s)ORC.{0,40}[\x00-\x08]",
    "arrow": rb"ARROW1\x00|(?s:\xff{4}..)\x00\x00",
    "avro": avro.MAGIC,
}
_SIGNATURE_BYTES = 512
_SUFFIXES = {
    "csv": "csv|tsv|tab|psv",
    "json": "json|jsonl|ndjson",
    "parquet": "parquet|pq",
    "orc": "orc",
    "arrow": "arrow|arrows|feather",
    "avro": "avro",
}
_AFTER_SUFFIX = r"([.-](\d+|gz|gzip|zst|zstd|bz2|xz))*$"


def open_format(source: Source, names: Sequence[str], options: ReadOptions) -> Format | None:
    """None for a source with nothing in it."""
    name = options.input_format or _by_suffix(source)
    # A format with a schema needs no sample, which would be a large share of a small remote file.
    size = _SIGNATURE_BYTES if name in _SIGNATURES else HEAD_BYTES
    head = Head.read(source, options, size)
    if not head.text.strip() and len(head.stored) < size:
        return None
    name = options.input_format or _detect(source, head, names, options)
    if name == "log" and w3c_log.has_fields_line(head.text):
        return w3c_log.W3cLog(source, head, names, options)
    return _READERS[name](source, head, names, options)


def _by_suffix(source: Source) -> str | None:
    for name, suffixes in _SUFFIXES.items():
        if re.search(rf"\.({suffixes}){_AFTER_SUFFIX}", source.label, re.IGNORECASE):
            return name
    return None


def _detect(source: Source, head: Head, names: Sequence[str], options: ReadOptions) -> str:
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head.stored):
            return name
    if head.stored[257:262] == b"ustar":
        raise InputError(f"{source.label}: is a tar archive; unpack it first")
    if head.stored.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source.label}: is a spreadsheet or a document; save it as CSV")
    if named := _by_suffix(source):
        return named
    if len(re.findall(rb"[\x00-\x08]", head.text[:1000])) > 10:
        raise InputError(
            f"{source.label}: is neither text nor Parquet, ORC, Arrow or Avro; if it is text, "
            f"give {options.spell('encoding')} or {options.spell('input_format')}"
        )
    wanted = set(map(loosely, names)) - set(map(loosely, partition_values(source.path)))
    is_json = re.match(rb'\s*(\[\s*)?\{\s*["}]|\s*\[\s*\]\s*$', head.text)
    wants_text = wanted and wanted <= set(plain_text.COLUMNS) and not options.every_column
    if wants_text and not _names_a_column(head, wanted, bool(is_json)):
        return "text"
    if is_json:
        return "json"
    if w3c_log.has_fields_line(head.text) or access_log.find_layout(head.text):
        return "log"
    is_prose = options.every_column and not (options.delimiter or looks_like_a_table(head.text))
    return "text" if is_prose else "csv"


def _names_a_column(head: Head, wanted: set[str], is_json: bool) -> bool:
    """Whether "line" or "word" is a key or a heading, in a table that has no suffix to say so."""
    if is_json:
        return any(f'"{name}"'.encode() in head.text.lower() for name in wanted)
    first_line = head.text.lstrip().splitlines()[:1]
    cells = re.split(r"[,\t;|]", b"".join(first_line).decode(errors="replace").replace('"', ""))
    return len(cells) > 1 and wanted <= set(map(loosely, cells))
