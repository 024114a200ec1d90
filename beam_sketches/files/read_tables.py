"""The readers as a Beam transform."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.metrics import Metrics

from beam_sketches.files.errors import Reject
from beam_sketches.files.options import TYPES, Field, ReadOptions
from beam_sketches.files.plan import Part, make_plan
from beam_sketches.files.reading import Reader, Tally
from beam_sketches.files.sources import find_sources

PathLike = str | os.PathLike[str]

_LOGGER = logging.getLogger(__name__)


class ReadTables(beam.PTransform[beam.pvalue.PBegin, Any]):
    """Reads Parquet, ORC, Arrow, Avro, CSV, JSON, access-log or text files as `pyarrow.Table`s.

    The files are listed, and the first few are checked, when the pipeline is built. What is
    doubtful about a file is logged as a warning. docs/files.md describes the formats.

    Args:
        paths: A file, folder or glob on any of Beam's filesystems, or a list of them. Files may be
            compressed.
        columns: The columns of the tables, in which "a.b" is a nested field. With None, each table
            has all the columns of its own file, and a cell that cannot be read is null.
        types: Converts columns to "text", "int", "float", "bool", "date" or "timestamp".
        required: Rows without a value in one of these columns are dropped.
        rejects: If true, the result is a pair of PCollections: the tables, and a `Reject` for each
            row that cannot be read. If false, such a row raises `InputError`.
        dictionaries: Which text columns of Parquet and Arrow files come as dictionary arrays. True
            keeps those that are stored so, which is the fastest for `GroupTablesBy`. False gives
            none. None picks those whose first rows have few different values.
        missing: Values that stand for no value, such as "NA" or "-1".
        input_format: "parquet", "orc", "arrow", "avro", "csv", "json", "log" or "text". By default
            it is told from each file's first bytes and name.
        encoding: The encoding of text files, such as "cp1252". Unicode's are recognised.
        delimiter: The character between the cells of CSV. Commas, semicolons, tabs and pipes are
            recognised.
        header_line: The line of CSV that names the columns, from 1. With 0 there is none, and the
            columns are "1", "2" and so on.
        no_quoting: Whether quotes in CSV are plain text.
        backslash_escapes: Whether a backslash escapes a quote in CSV, as Spark writes it. This is
            recognised if it shows near the start of a file.
        comment: Lines of CSV that begin with this text are skipped.
        verbatim: Whether to keep spaces around cells, accents as they are stored, the capitals of
            words, and a last row labelled "Total".
        decimal_mark: "." or ",", for numbers in text. The other may then separate thousands.
        timezone: The zone of times that name none, such as "Europe/Paris" or "+05:30".
        time_format: A strptime pattern, or what numbers count: "s", "ms", "us" or "ns" since 1970,
            or "excel" for a spreadsheet's days.
        repeated_hour: "first" or "second", for local times in the hour when the clocks go back.
        split_bytes: About how much of a file one worker reads at a time. 0 keeps files whole.
    """

    def __init__(
        self,
        paths: PathLike | Sequence[PathLike],
        columns: Sequence[str] | None = None,
        *,
        types: Mapping[str, str] | None = None,
        required: Sequence[str] = (),
        rejects: bool = False,
        dictionaries: bool | None = None,
        missing: Sequence[str] = (),
        input_format: str | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        header_line: int | None = None,
        no_quoting: bool = False,
        backslash_escapes: bool = False,
        comment: str | None = None,
        verbatim: bool = False,
        decimal_mark: str | None = None,
        timezone: str = "UTC",
        time_format: str | None = None,
        repeated_hour: str | None = None,
        split_bytes: int | None = None,
    ) -> None:
        super().__init__()
        many = [paths] if isinstance(paths, str | os.PathLike) else paths
        self._paths = [os.fspath(path) for path in many]
        if not self._paths:
            raise ValueError("paths is empty; name at least one file")
        types, required = types or {}, _listed(required)
        names = _listed([*types, *required] if columns is None else columns)
        if columns is not None and not names:
            raise ValueError("columns is empty; name at least one, or give None for all")
        self._fields = _fields(names, types, required)
        self._keep_rejects = rejects
        self._options = ReadOptions(
            as_flags=False,
            every_column=columns is None,
            dictionaries=dictionaries,
            missing=tuple(_listed(missing)),
            input_format=input_format,
            encoding=encoding,
            delimiter=delimiter,
            header_line=header_line,
            no_quoting=no_quoting,
            backslash_escapes=backslash_escapes,
            comment=comment,
            verbatim=verbatim,
            decimal_mark=decimal_mark,
            timezone=timezone,
            time_format=time_format,
            repeated_hour=repeated_hour,
            split_bytes=split_bytes,
        )

    def expand(self, begin: beam.pvalue.PBegin) -> Any:
        plan = make_plan(find_sources(self._paths), self._fields, self._options)
        for note in plan.notes:
            _LOGGER.warning("%s", note)
        reader = Reader(plan.fields, plan.options, self._keep_rejects)
        read = begin | "Read" >> ReadParts(plan.parts, reader)
        return (read["tables"], read["rejects"]) if self._keep_rejects else read["tables"]


class ReadParts(beam.PTransform[beam.pvalue.PBegin, Any]):
    """Spreads the parts over the workers. Gives "tables", "rejects" and "tallies"."""

    def __init__(self, parts: Sequence[Part], reader: Reader) -> None:
        super().__init__()
        self._parts, self._reader = parts, reader

    def expand(self, begin: beam.pvalue.PBegin) -> Any:  # Beam warns of a hint that is a dict.
        parts = begin | "Parts" >> beam.Create(self._parts).with_output_types(Any)
        read = beam.ParDo(_ReadPartFn(self._reader))
        outputs = parts | "ReadPart" >> read.with_outputs("rejects", "tallies", main="tables")
        tagged = {tag: outputs[tag] for tag in ("tables", "rejects", "tallies")}
        tagged["tables"].element_type = pa.Table
        return tagged


class _ReadPartFn(beam.DoFn):
    def __init__(self, reader: Reader) -> None:
        self._reader = reader

    def process(self, part: Any) -> Iterator[Any]:
        for output in self._reader.read(part):
            if isinstance(output, Tally):
                for name in "read", "missing", "rejected":
                    Metrics.counter("beam_sketches", f"rows_{name}").inc(getattr(output, name))
                for note in output.notes:
                    _LOGGER.warning("%s", note)
                yield beam.pvalue.TaggedOutput("tallies", output)
            elif isinstance(output, Reject):
                yield beam.pvalue.TaggedOutput("rejects", output)
            else:
                yield output


def _listed(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _fields(columns: list[str], types: Mapping[str, str], required: list[str]) -> list[Field]:
    for name in (*types, *required):
        if name not in columns:
            raise ValueError(f"{name!r} is in types or required, and must be in columns too")
    for name, type in types.items():
        if type not in TYPES:
            raise ValueError(f"the type of {name!r} must be one of {TYPES}, not {type!r}")
    return [
        Field(
            name,
            alias=name,
            type=types.get(name),
            declared=name in types,
            required=name in required,
            may_be_absent=name in types,
        )
        for name in columns
    ]
