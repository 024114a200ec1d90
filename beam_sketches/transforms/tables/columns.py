"""Finding a table's columns, and their size."""

import pyarrow as pa


def select(table: object, names: list[str]) -> pa.Table:
    """Return these columns of a Table or a RecordBatch, as a Table."""
    if not isinstance(table, pa.Table | pa.RecordBatch):
        raise TypeError(
            f"GroupTablesBy takes pyarrow Tables or RecordBatches, not {type(table).__name__}; "
            "read with ReadFromParquetBatched, or use beam.GroupBy for single rows"
        )
    found = table.schema.names
    for name in names:
        if found.count(name) != 1:
            problem = "more than one" if name in found else "no"
            raise ValueError(f"the table has {problem} column {name!r}; its columns are {found}")
    return pa.table({name: table[name] for name in names})


def size_in_bytes(table: pa.Table) -> int:
    try:
        return int(table.nbytes)
    except pa.ArrowTypeError:  # Older Arrows cannot size views. This overcounts a slice.
        return int(table.get_total_buffer_size())
