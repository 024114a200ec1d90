"""The Arrow types of the keys and items, which travel beside their canonical forms."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa

from beam_sketches.hashing.arrow import check_text
from beam_sketches.hashing.arrow_decoding import decode_array
from beam_sketches.hashing.layouts import plain_type
from beam_sketches.transforms.tables.aggregation import Aggregation


class Layout(NamedTuple):
    """What GroupTablesBy was asked for."""

    keys: tuple[str, ...]
    aggregations: tuple[Aggregation, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return *self.keys, *(aggregation.dest for aggregation in self.aggregations)

    def types_note(self, schema: pa.Schema) -> bytes:
        """Return the type of each key and of each aggregation's items, as an Arrow schema."""
        keys = [plain_type(schema.field(name).type) for name in self.keys]
        items = [aggregation.item_type(schema) for aggregation in self.aggregations]
        return pa.schema(zip(self.names, keys + items, strict=True)).serialize().to_pybytes()


@lru_cache(maxsize=64)
def read_types(note: bytes) -> pa.Schema:
    return pa.ipc.read_schema(pa.py_buffer(note))


def common_types(notes: Sequence[bytes]) -> pa.Schema:
    """Return types that hold the values of all these notes' columns."""
    schemas = [read_types(note) for note in notes]
    fields = []
    for position, name in enumerate(schemas[0].names):
        alike = [pa.schema([schema.field(position)]) for schema in schemas]
        try:
            fields += pa.unify_schemas(alike, promote_options="permissive")
        except pa.ArrowException:
            found = " and ".join(sorted({str(schema.types[0]) for schema in alike}))
            raise TypeError(
                f"as_tables() needs one type for {name!r}, and the tables hold {found}; "
                "cast the column first, or leave as_tables() out to get rows"
            ) from None
    return pa.schema(fields)


def key_columns(forms: Sequence[pa.LargeBinaryArray], types: pa.Schema) -> list[pa.Array]:
    """Return the keys that have these forms."""
    columns = list(map(decode_array, forms, types.types))
    for column in columns:
        check_text(column)
    return columns
