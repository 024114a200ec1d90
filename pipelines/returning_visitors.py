"""How many of each day's visitors had also come the day before, from a web server's access log.

    python pipelines/returning_visitors.py access.log [Beam flags]

The log is in Apache's common or combined format, and a visitor is a client address. Each day
becomes one BottomK sketch, which could as well be stored, and compared with any later day's.
"""

import contextlib
import datetime as dt
import re
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

import beam_sketches as bs

REQUEST = re.compile(rb"(\S+) \S+ \S+ \[(\d\d/[A-Za-z]{3}/\d{4}):")


class Day(NamedTuple):
    date: str
    visitors: bs.Estimate
    returning: bs.Estimate
    new: bs.Estimate


def read_visit(line: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield (day, visitor), or nothing for a line that is not a request."""
    if request := REQUEST.match(line):
        with contextlib.suppress(ValueError):  # no such date
            day = dt.datetime.strptime(request[2].decode(), "%d/%b/%Y").date()
            yield day.isoformat(), request[1]


def compare_days(daily: Iterable[tuple[str, bs.BottomK]]) -> Iterator[Day]:
    sketches = dict(daily)
    for date, today in sorted(sketches.items()):
        before = sketches.get(str(dt.date.fromisoformat(date) - dt.timedelta(days=1)))
        if before is not None:
            yield Day(date, today.estimate(), today.intersection(before), today.difference(before))


def print_table(daily: list[tuple[str, bs.BottomK]]) -> None:
    days = list(compare_days(daily))
    if not days:
        print("The log has no requests on two days in a row.")
        return
    print(
        f"{'day':<10}" + "".join(f"{name:>12} {'(95% interval)':<22}" for name in Day._fields[1:])
    )
    for date, *answers in days:
        cells = (f"{a.value:>12,.0f} {f'({a.lower:,.0f} to {a.upper:,.0f})':<22}" for a in answers)
        print(date + "".join(cells))


def main(log: str, flags: list[str]) -> None:
    # Any --runner among the flags comes later, and wins.
    with beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner", *flags])) as pipeline:
        lines = pipeline | beam.io.ReadFromText(log, coder=beam.coders.BytesCoder())
        daily = lines | beam.FlatMap(read_visit) | bs.Build.PerKey(bs.BottomK(error=0.02))
        _ = daily | beam.combiners.ToList() | beam.Map(print_table)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2:])
