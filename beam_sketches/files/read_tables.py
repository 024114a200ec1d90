"""The readers as a Beam transform."""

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


class ReadTables(beam.PTransform):
    """Reads some columns of Parquet, CSV, JSON, access-log or text files as `pyarrow.Table`s.

    `paths` are files, globs or folders on any of Beam's filesystems, compressed or not. They
    are listed, and the first few are checked, when the pipeline is built. The tables have
    exactly `columns`, in which "a.b" is a nested field. `types` converts columns to "text",
    "int", "float", "bool", "date" or "timestamp". Rows without a value in one of the `required`
    columns are dropped.

    A row that cannot be read raises `InputError`. With `rejects=True` the result is instead a
    pair of PCollections: the tables, and a `Reject` for each such row.

    The other arguments settle ambiguous files, and are described in docs/files.md.
    """

    def __init__(
        self,
        paths: PathLike | Sequence[PathLike],
        columns: Sequence[str],
        *,
        types: Mapping[str, str] | None = None,
        required: Sequence[str] = (),
        rejects: bool = False,
        missing: Sequence[str] = (),
        input_format: str | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        header_line: int | None = None,
        no_quoting: bool = False,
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
        self._fields = _fields(_listed(columns), types or {}, _listed(required))
        self._keep_rejects = rejects
        self._options = ReadOptions(
            missing=tuple(_listed(missing)),
            input_format=input_format,
            encoding=encoding,
            delimiter=delimiter,
            header_line=header_line,
            no_quoting=no_quoting,
            verbatim=verbatim,
            decimal_mark=decimal_mark,
            timezone=timezone,
            time_format=time_format,
            repeated_hour=repeated_hour,
            split_bytes=split_bytes,
        )

    def expand(self, begin: Any) -> Any:
        plan = make_plan(find_sources(self._paths), self._fields, self._options)
        reader = Reader(plan.fields, plan.options, self._keep_rejects)
        read = begin | "Read" >> ReadParts(plan.parts, reader)
        return (read["tables"], read["rejects"]) if self._keep_rejects else read["tables"]


class ReadParts(beam.PTransform):
    """Spreads the parts over the workers. Gives "tables", "rejects" and "tallies"."""

    def __init__(self, parts: Sequence[Part], reader: Reader) -> None:
        super().__init__()
        self._parts, self._reader = parts, reader

    def expand(self, begin: Any) -> dict[str, Any]:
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
                for name, count in vars(output).items():
                    Metrics.counter("beam_sketches", f"rows_{name}").inc(count)
                yield beam.pvalue.TaggedOutput("tallies", output)
            elif isinstance(output, Reject):
                yield beam.pvalue.TaggedOutput("rejects", output)
            else:
                yield output


def _listed(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _fields(columns: list[str], types: Mapping[str, str], required: list[str]) -> list[Field]:
    if not columns:
        raise ValueError("columns is empty; name at least one")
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
