"""Seeded inputs."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

VALUES = 1_000_000
ROW_GROUP = 1_000_000


def flat_ids(rows: int, values: int = VALUES, seed: int = 0) -> Any:
    return np.random.default_rng(seed).integers(0, values, rows)


def zipf_ids(rows: int, values: int = VALUES, seed: int = 0) -> Any:
    """Id i comes with a probability that falls as 1 / i^1.1."""
    weights = np.cumsum(np.arange(1, values + 1) ** -1.1)
    return weights.searchsorted(np.random.default_rng(seed).random(rows) * weights[-1])


def named(prefix: str, ids: Any) -> Any:
    """Return an Arrow array of strings such as "user-123"."""
    return pc.binary_join_element_wise(prefix, pa.array(ids).cast(pa.string()), "-")


def events(
    rows: int,
    keys: int,
    *,
    zipf: bool = False,
    skewed_keys: bool = False,
    integers: bool = False,
    seed: int = 0,
) -> Any:
    """Return a table of keys and users. ``zipf`` and ``integers`` describe the users."""
    users = (zipf_ids if zipf else flat_ids)(rows, seed=2 * seed)
    key_ids = (zipf_ids if skewed_keys else flat_ids)(rows, keys, seed=2 * seed + 1)
    return pa.table(
        {"key": named("key", key_ids), "user": users if integers else named("user", users)}
    )


def write_events(path: Path, rows: int, keys: int, **shape: bool) -> None:
    with pq.ParquetWriter(path, events(1, 1, **shape).schema) as writer:
        for seed in range(rows // ROW_GROUP):
            writer.write_table(events(ROW_GROUP, keys, seed=seed, **shape))
