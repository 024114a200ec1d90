import datetime as dt
from collections import defaultdict

import pyarrow as pa
import pyarrow.parquet as pq
from zetasketch_py import HyperLogLogPlusPlus

from pipelines import bigquery_daily
from tests.support.pipelines import ENGINE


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
    pq.write_table(pa.Table.from_pylist(events, schema), tmp_path / "events.parquet")

    bigquery_daily.main([str(tmp_path / "events.parquet"), str(tmp_path / "daily"), *ENGINE])

    rows = pq.read_table(tmp_path / "daily-00000-of-00001.parquet").to_pylist()
    assert len(rows) == len(expected) == 7
    assert {(row["day"], row["country"]): row["visitors"] for row in rows} == expected
