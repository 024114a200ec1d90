"""Profiles to test with."""

import datetime as dt
import uuid
from decimal import Decimal

import pyarrow as pa

from beam_sketches.profiles.table import TableProfile

MARKUP = '</style></title></script><img src=x onerror="document.title=1">&amp;{{7*7}}'


def profiled(*tables, seed=0):
    """Each table is an Arrow table, or a dict of columns."""
    profile = TableProfile(seed=seed)
    for table in tables:
        profile.update(pa.table(table))
    return profile


def unreadable(rows):
    return pa.array([pa.MonthDayNano([1, 2, 3])] * rows)


def every_kind(rows):
    """A table with a column of each kind. With 6,000 rows, every sketch of "id" is dense."""
    start = dt.datetime(2024, 2, 29, tzinfo=dt.timezone.utc)
    makers = {
        "id": lambda i: i,
        "price": lambda i: i % 97 / 8 if i % 5 else None,
        "cost": lambda i: Decimal(i % 7) / 10,
        "name": lambda i: ["ann", "é", ""][i % 3],
        "cell": lambda i: str(i % 11) if i % 4 else "NA",
        "blob": lambda i: bytes([i % 3]),
        "flag": lambda i: i % 3 == 0,
        "at": lambda i: start + dt.timedelta(hours=i % 50),
        "day": lambda i: start.date() + dt.timedelta(i % 9),
        "clock": lambda i: dt.time(i % 24),
        "took": lambda i: dt.timedelta(seconds=i % 100),
        "user": lambda i: {"age": i % 60, "tags": ["a", "b"][: i % 3]},
        "nothing": lambda i: None,
    }
    columns = {name: [make(i) for i in range(rows)] for name, make in makers.items()}
    ids = pa.array([uuid.UUID(int=i % 2).bytes for i in range(rows)], pa.uuid())
    return pa.table({**columns, "uuid": ids, "interval": unreadable(rows)})
