"""Results as flat dicts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa

from beam_sketches.transforms.arguments import checked_flag
from beam_sketches.transforms.combine import Transform
from beam_sketches.transforms.sinks.cells import for_bigquery
from beam_sketches.transforms.sinks.layout import Cells, Layout, layout_of


class Flattening(Transform):
    """The base of the transforms that turn results into flat rows."""

    def __init__(
        self, key: str | Sequence[str] | None, types: Mapping[str, type | pa.DataType] | None
    ) -> None:
        super().__init__()
        names = key if isinstance(key, list | tuple) else [] if key is None else [key]
        if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise TypeError(f"key must be a name or a list of different names, not {key!r}")
        self._key = key
        self._types = {} if types is None else types
        if not isinstance(self._types, Mapping) or not all(
            isinstance(kind, type | pa.DataType) for kind in self._types.values()
        ):
            raise TypeError(
                f'types must map names to classes or Arrow types, as {{"item": int}} does, '
                f"and not be {types!r}"
            )

    def _layout(self, results: beam.PCollection[object]) -> Layout:
        return layout_of(results, self._key, self._types)


class MakeRows(beam.DoFn):
    """Results in; what ``make_row`` makes of each of their rows out."""

    def __init__(self, layout: Layout, make_row: Callable[[Cells], object]) -> None:
        self._layout, self._make_row = layout, make_row

    def process(self, result: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        yield from map(self._make_row, self._layout.rows(result, window))


class ToRows(Flattening):
    """Turns results into flat dicts, ready for ``WriteToBigQuery``.

    It takes what any transform of this package gives. A Ranking has a row for each hitter, and a
    Distribution one for each quantile. Results in windows get ``window_start`` and ``window_end``.

    Args:
        key: the name of the key's column, or a name for each member of a tuple key. By default, a
            key with named fields keeps their names, and any other is called "key".
        types: for rows whose fields Beam does not know, the class of each field, by name.
        for_json: give only values that JSON holds: bytes as base64, and times and decimals as
            text. Pass False to keep Python's values, as BigQuery's Avro loads need.
    """

    def __init__(
        self,
        *,
        key: str | Sequence[str] | None = None,
        types: Mapping[str, type | pa.DataType] | None = None,
        for_json: bool = True,
    ) -> None:
        super().__init__(key, types)
        self._for_json = checked_flag("for_json", for_json)

    def expand(self, results: beam.PCollection[object]) -> beam.PCollection[dict[str, object]]:
        layout, for_json = self._layout(results), self._for_json

        def as_dict(cells: Cells) -> dict[str, object]:
            values = map(for_bigquery, cells) if for_json else cells
            return dict(zip(layout.columns, values, strict=True))

        rows = beam.ParDo(MakeRows(layout, as_dict)).with_output_types(dict[str, Any])
        return results | "Rows" >> rows
