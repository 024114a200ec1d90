"""Daily, weekly, monthly and rolling 28-day active users, from one pass over the events.

    python pipelines/active_users.py events.parquet [--timezone Europe/Paris] [Beam flags]

The events have the columns user and ts, in any format that ReadTables reads. They are sketched
once, by local day, and every other answer is merged from those days. The result is CSV.
"""

import argparse
import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.window import GlobalWindows

import beam_sketches as bs
from beam_sketches.files import ReadTables

ROLLING_DAYS = 28


class Period(NamedTuple):
    """A date is the first day of a day, week or month, and the last day of a rolling period."""

    kind: str
    date: str


def with_local_date(
    row: Any, timezone: str, window: Any = beam.DoFn.WindowParam
) -> tuple[dt.date, bs.Sketch]:
    return window.start.to_utc_datetime(has_tz=True).astimezone(
        ZoneInfo(timezone)
    ).date(), row.users


def periods_of(daily: tuple[dt.date, Any], last_day: dt.date) -> Iterator[tuple[Period, Any]]:
    """Yield a day's sketch for each period that holds the day.

    The periods are counted in dates. Sliding windows would not do, since a local day can last 23
    or 25 hours.
    """
    day, users = daily
    monday = day - dt.timedelta(days=day.weekday())
    periods = [("day", day), ("week", monday), ("month", day.replace(day=1))]
    for later in range(min(ROLLING_DAYS, (last_day - day).days + 1)):
        periods.append((f"{ROLLING_DAYS} days", day + dt.timedelta(days=later)))
    for kind, date in periods:
        yield Period(kind, date.isoformat()), users


def estimate(period: Period, users: bs.UltraLogLog) -> tuple[Period, bs.Estimate]:
    return period, users.estimate()


def print_csv(answers: list[tuple[Period, bs.Estimate]]) -> None:
    print("period,date,users,lower,upper")
    for (kind, date), users in sorted(answers):
        print(f"{kind},{date},{users.value:.0f},{users.lower:.0f},{users.upper:.0f}")


def main(events: str, timezone: str, flags: list[str]) -> None:
    by_day = bs.GroupTablesBy(time="ts", window=bs.CalendarWindows("day", timezone))
    # Any --runner among the flags comes later, and wins.
    with beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner", *flags])) as pipeline:
        read = ReadTables(
            events, ["user", "ts"], types={"ts": "timestamp"}, required=["ts"], timezone=timezone
        )
        days = (
            pipeline
            | read
            | by_day.aggregate_field("user", bs.BuildFn(bs.UltraLogLog()), "users")
            | beam.Map(with_local_date, timezone).with_output_types(Any)
            | beam.WindowInto(GlobalWindows())
        )
        latest = beam.CombineGlobally(lambda dates: max(dates, default=dt.date.min))
        last_day = days | "Dates" >> beam.MapTuple(lambda day, _: day) | "Last day" >> latest
        _ = (
            days
            | beam.FlatMap(periods_of, beam.pvalue.AsSingleton(last_day))
            | bs.Merge.PerKey()
            | beam.MapTuple(estimate)
            | beam.combiners.ToList()
            | beam.Map(print_csv)
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__, allow_abbrev=False)
    parser.add_argument("events")
    parser.add_argument("--timezone", default="UTC")
    arguments, beam_flags = parser.parse_known_args()
    main(arguments.events, arguments.timezone, beam_flags)
