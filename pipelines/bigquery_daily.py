"""A sketch of the visitors of each day and country, ready to load into BigQuery.

    python pipelines/bigquery_daily.py "events/*.parquet" out/daily [Beam flags]
    bq load --source_format=PARQUET site.daily_visitors out/daily-00000-of-00001.parquet

The events have the columns ts (a timestamp), country (a string) and user (an integer or a string).
BigQuery can then count the visitors of any span of days, with no second look at the events:

    SELECT country, HLL_COUNT.MERGE(visitors) AS visitors
    FROM site.daily_visitors WHERE day >= '2024-03-01' GROUP BY country
"""

import argparse
import datetime as dt
import sys
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions

import beam_sketches as bs

SCHEMA = pa.schema({"day": pa.date32(), "country": pa.string(), "visitors": pa.binary()})


def by_day_and_country(event: dict[str, Any]) -> tuple[tuple[str, str | None], Any]:
    """Days are those of UTC. A timestamp with no zone is taken to be in it."""
    time = event["ts"].astimezone(dt.timezone.utc) if event["ts"].tzinfo else event["ts"]
    return (time.date().isoformat(), event["country"]), event["user"]


def as_row(key: tuple[str, str | None], sketch: bytes | None) -> dict[str, Any]:
    day, country = key
    return {"day": dt.date.fromisoformat(day), "country": country, "visitors": sketch}


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("events", help="a Parquet file, or a pattern")
    parser.add_argument("output", help="how the name of the output file begins")
    paths, flags = parser.parse_known_args(arguments)
    # Any --runner among the flags comes later, and wins.
    with beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner", *flags])) as pipeline:
        _ = (
            pipeline
            | beam.io.ReadFromParquet(paths.events, columns=["ts", "country", "user"])
            | beam.Map(by_day_and_country)
            | bs.HllCount.Init.PerKey(precision=15)
            | beam.MapTuple(as_row)
            | beam.io.WriteToParquet(
                paths.output, SCHEMA, file_name_suffix=".parquet", num_shards=1
            )
        )


if __name__ == "__main__":
    main(sys.argv[1:])
