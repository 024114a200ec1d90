import datetime as dt
import sqlite3
from collections import defaultdict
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


def daily_rows(events, folder):
    pq.write_table(events, folder / "events.parquet")
    bigquery_daily.main([str(folder / "events.parquet"), str(folder / "daily"), *ENGINE])
    return pq.read_table(folder / "daily-00000-of-00001.parquet").to_pylist()


def test_each_utc_day_and_country_gets_the_sketch_that_zetasketch_makes(tmp_path):
    start = dt.datetime(2024, 3, 1, tzinfo=dt.timezone.utc)
    events = [
        {"ts": start + dt.timedelta(minutes=7 * i), "country": ["NO", None][i % 2], "user": i % 77}
        for i in range(500)
    ]
    sketches = defaultdict(lambda: HyperLogLogPlusPlus(int, 15, 20))
    for event in events:
        sketches[event["ts"].date(), event["country"]].add(event["user"])
    expected = {key: sketch.to_bytes() for key, sketch in sketches.items()}
    events.append({"ts": start, "country": "SE", "user": None})
    expected[start.date(), "SE"] = None
    schema = pa.schema({"ts": pa.timestamp("ms", "+09:00"), "country": "string", "user": "int64"})
    rows = daily_rows(pa.Table.from_pylist(events, schema), tmp_path)
    assert len(rows) == len(expected) == 7
    assert {(row["day"], row["country"]): row["visitors"] for row in rows} == expected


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


def test_the_manuals_sql_counts_each_day_a_span_and_a_union_with_their_sketch(tmp_path):
    """SQLite and zetasketch-py stand in for BigQuery: this checks names and logic, not dialect."""
    events = [
        {"ts": dt.datetime.fromisoformat(day), "country": country, "user": user}
        for (day, country), users in VISITS.items()
        for user in users
    ]
    rows = daily_rows(pa.Table.from_pylist(events), tmp_path)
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
        database.executemany(insert, (row | {"day": row["day"].isoformat()} for row in rows))
        database.executemany("INSERT INTO todays_events VALUES (?)", zip(TODAY))
        each_day, since_march, with_today = (sorted(database.execute(sql)) for sql in queries)
    assert each_day == [(*key, len(users)) for key, users in VISITS.items()]
    assert since_march == [("NO", len(range(3, 14))), ("SE", 4)]
    assert with_today == [(len(set(TODAY).union(*VISITS.values())),)]
