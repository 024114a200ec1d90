"""A small table of events, for the tests of the table path."""

import numpy as np
import pyarrow as pa

import beam_sketches as bs


def events(rows=3000):
    rng = np.random.default_rng(0)
    return pa.table(
        {
            "country": pa.array(rng.choice(["fr", "de", "united states", None], rows)),
            "mobile": rng.random(rows) < 0.2,
            "user": pa.array(rng.integers(0, 900, rows), mask=rng.random(rows) < 0.1),
            "bytes": rng.integers(0, 50, rows),
            "ts": pa.array(rng.integers(-100_000, 100_000, rows), pa.timestamp("ms", "UTC")),
        }
    )


def pieces(table):
    return [table[:700], table[:0], *table[700:].to_batches(1000)]


def distinct_by(*keys, field="user", **arguments):
    return bs.GroupTablesBy(*keys, **arguments).aggregate_field(field, bs.DistinctCountFn(), "n")
