"""The manual's BigQuery SQL, over the table that the example pipeline writes.

SQLite stands in for BigQuery, and zetasketch-py for its HLL_COUNT functions. That checks the
queries' names and logic, and not BigQuery's dialect.
"""

import datetime as dt
import sqlite3
from contextlib import closing

import pyarrow as pa
import pyarrow.parquet as pq
from zetasketch_py import HyperLogLogPlusPlus

from pipelines import bigquery_daily
from tests.support.manual import blocks
from tests.support.pipelines import ENGINE

VISITS = {
    ("2024-02-29", "NO"): range(5),
    ("2024-03-01", "NO"): range(3, 10),
    ("2024-03-02", "NO"): range(8, 14),
    ("2024-03-02", "SE"): range(12, 16),
}
TODAY = range(14, 20)


class Init:
    sketch = None

    def step(self, item, precision):
        if self.sketch is None:
            self.sketch = HyperLogLogPlusPlus(int, precision, precision + 5)
        self.sketch.add(item)

    def finalize(self):
        return self.sketch.to_bytes()


class Merge:
    def __init__(self):
        self.sketch = HyperLogLogPlusPlus(int, 15, 20)

    def step(self, data):
        self.sketch.merge(HyperLogLogPlusPlus.from_bytes(data))

    def finalize(self):
        return self.sketch.result()


def daily_rows(folder):
    events = [
        {"ts": dt.datetime.fromisoformat(day), "country": country, "user": user}
        for (day, country), users in VISITS.items()
        for user in users
    ]
    pq.write_table(pa.Table.from_pylist(events), folder / "events.parquet")
    bigquery_daily.main([str(folder / "events.parquet"), str(folder / "daily"), *ENGINE])
    rows = pq.read_table(folder / "daily-00000-of-00001.parquet").to_pylist()
    return [row | {"day": row["day"].isoformat()} for row in rows]


def test_the_queries_count_each_day_a_span_and_a_union_with_their_sketch(tmp_path):
    (script,) = (sql for sql in blocks("docs/interop.md", "sql") if "HLL_COUNT." in sql)
    queries = script.replace("HLL_COUNT.", "HLL_COUNT_").split(";")[:-1]
    with closing(sqlite3.connect(":memory:")) as database:
        database.create_aggregate("HLL_COUNT_INIT", 2, Init)
        database.create_aggregate("HLL_COUNT_MERGE", 1, Merge)
        database.create_function(
            "HLL_COUNT_EXTRACT", 1, lambda data: HyperLogLogPlusPlus.from_bytes(data).result()
        )
        database.executescript(
            "ATTACH ':memory:' AS site;"
            "CREATE TABLE site.daily_visitors (day, country, visitors);"
            "CREATE TABLE site.todays_events (user);"
        )
        insert = "INSERT INTO daily_visitors VALUES (:day, :country, :visitors)"
        database.executemany(insert, daily_rows(tmp_path))
        database.executemany("INSERT INTO todays_events VALUES (?)", zip(TODAY))
        each_day, since_march, with_today = (sorted(database.execute(sql)) for sql in queries)
    assert each_day == [(*key, len(users)) for key, users in VISITS.items()]
    assert since_march == [("NO", len(range(3, 14))), ("SE", 4)]
    assert with_today == [(len(set(TODAY).union(*VISITS.values())),)]
