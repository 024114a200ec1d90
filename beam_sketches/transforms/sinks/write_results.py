"""Results into Parquet, CSV and JSON Lines files, through Beam's own sinks."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

import apache_beam as beam
import pyarrow as pa

from beam_sketches.sketches.framework.arguments import checked_integer
from beam_sketches.transforms.sinks import cells
from beam_sketches.transforms.sinks.layout import Cells
from beam_sketches.transforms.sinks.to_rows import Flattening, MakeRows

_SUFFIX = re.compile(r"\.parquet$|\.(csv|jsonl|ndjson|json)(\.gz)?$", re.IGNORECASE)


class WriteResults(Flattening):
    """Writes results to Parquet, CSV or JSON Lines files, and yields the names of those files.

    It takes what any transform of this package gives, and writes the rows of ``ToRows``.

    Args:
        path: where to write, on any of Beam's filesystems. Its ending chooses the format:
            ``.parquet``, ``.csv``, or ``.jsonl`` (also ``.json`` and ``.ndjson``). Add ``.gz`` to
            compress text. "out/top.csv" gives files such as "out/top-00000-of-00001.csv".
        key: the name of the key's column, or a name for each member of a tuple key. By default, a
            key with named fields keeps their names, and any other is called "key".
        types: the Python or Arrow types of columns, by name, such as ``{"item": int}``. Parquet
            holds as text a key or an item whose type Beam does not know.
        num_shards: how many files to write. By default, the runner chooses.
        triggering_frequency: for a stream in the global window, the seconds between files.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        key: str | Sequence[str] | None = None,
        types: Mapping[str, type | pa.DataType] | None = None,
        num_shards: int | None = None,
        triggering_frequency: int | None = None,
    ) -> None:
        super().__init__(key, types)
        self._path = os.fspath(path)
        found = _SUFFIX.search(self._path)
        if found is None:
            raise ValueError(
                f"the path must end in .parquet, .csv or .jsonl, which {self._path!r} does not; "
                "for another sink, use ToRows"
            )
        self._format = (found[1] or "parquet").lower()
        self._sink_arguments: dict[str, Any] = {
            "file_path_prefix": self._path[: found.start()],
            "file_name_suffix": found[0],
            "num_shards": checked_integer("num_shards", num_shards or 0, 0),
            "triggering_frequency": triggering_frequency,
        }

    def default_label(self) -> str:
        # A slash would start a nested step, and a folder's name may change between two runs.
        return f"WriteResults({PurePath(self._path).name})"

    def expand(self, results: beam.PCollection[object]) -> beam.PCollection[str]:
        layout = self._layout(results)
        sink: beam.io.WriteToParquet | beam.io.WriteToText
        if self._format == "parquet":
            types = map(cells.arrow_type, layout.columns.values())
            schema = pa.schema(zip(layout.columns, types, strict=True))
            rows = MakeRows(layout, partial(_parquet_row, list(schema)))
            sink = beam.io.WriteToParquet(schema=schema, codec="snappy", **self._sink_arguments)
        elif self._format == "csv":
            rows = MakeRows(layout, _csv_line)
            sink = beam.io.WriteToText(header=_csv_line(layout.columns), **self._sink_arguments)
        else:
            rows = MakeRows(layout, partial(_json_line, list(layout.columns)))
            sink = beam.io.WriteToText(**self._sink_arguments)
        return results | "Rows" >> beam.ParDo(rows).with_output_types(Any) | "Write" >> sink


def _parquet_row(columns: list[pa.Field], row: Cells) -> dict[str, object]:
    pairs = zip(columns, row, strict=True)
    return {column.name: cells.for_parquet(cell, column) for column, cell in pairs}


def _csv_line(row: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(cells.for_csv, row))
    return line.getvalue().removesuffix("\r\n")


def _json_line(names: list[str], row: Cells) -> str:
    return cells.json_text(dict(zip(names, map(cells.as_json, row), strict=True)))
