"""Seeded inputs."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

VALUES = 1_000_000


def flat_ids(rows: int, values: int = VALUES, seed: int = 0) -> Any:
    return np.random.default_rng(seed).integers(0, values, rows)


def zipf_ids(rows: int) -> Any:
    """Id i comes with a probability that falls as 1 / i^1.1."""
    weights = np.cumsum(np.arange(1, VALUES + 1) ** -1.1)
    return weights.searchsorted(np.random.default_rng(0).random(rows) * weights[-1])


def named(prefix: str, ids: Any) -> Any:
    """Return an Arrow array of strings such as "user-123"."""
    return pc.binary_join_element_wise(prefix, pa.array(ids).cast(pa.string()), "-")


def events(rows: int, keys: int, *, zipf: bool = False, seed: int = 0) -> Any:
    users = zipf_ids(rows) if zipf else flat_ids(rows, seed=2 * seed)
    key_ids = flat_ids(rows, keys, seed=2 * seed + 1)
    return pa.table({"key": named("key", key_ids), "user": named("user", users)})
