"""Visitors and top pages of a web site as the requests come in, and an alert when traffic shifts.

    python pipelines/live_traffic.py --log access.log [Beam flags]
    python pipelines/live_traffic.py --pubsub projects/P/subscriptions/S [Beam flags]
    python pipelines/live_traffic.py --kafka HOST:PORT/TOPIC [Beam flags]

Each line or message is one request in Apache's common or combined log format.
"""

import argparse
import re
import sys
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import apache_beam as beam
from apache_beam.io.kafka import ReadFromKafka
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, SlidingWindows, TimestampedValue
from apache_beam.utils.windowed_value import PaneInfoTiming

import beam_sketches as bs

REQUEST = re.compile(rb'(?P<visitor>\S+) \S+ \S+ \[(?P<time>[^]]+)\] "\S+ (?P<page>[^\s?"]+)')
REPLAY_BUNDLE_LINES = 50
REPLAY_LAG_SECONDS = 10


def logged_requests(path: Path) -> Iterator[TimestampedValue]:
    for line in path.read_bytes().splitlines():
        if match := REQUEST.match(line):
            try:
                time = datetime.strptime(match["time"].decode(), "%d/%b/%Y:%H:%M:%S %z")
            except ValueError:
                continue
            yield TimestampedValue(line, time.timestamp())


def replay(path: Path) -> beam.PTransform:
    """The log in file order, with a clock and a watermark that follow its newest request."""
    requests = list(logged_requests(path))
    if not requests:
        sys.exit(f"{path} holds no request in Apache's common or combined log format")
    stream, now = TestStream(coder=beam.coders.BytesCoder()), requests[0].timestamp
    for start in range(0, len(requests), REPLAY_BUNDLE_LINES):
        bundle = requests[start : start + REPLAY_BUNDLE_LINES]
        stream.add_elements(bundle)
        newest = max(request.timestamp for request in bundle)
        if newest > now:
            stream.advance_watermark_to(newest - REPLAY_LAG_SECONDS)
            stream.advance_processing_time(float(newest - now))
            now = newest
    return stream.advance_watermark_to_infinity().with_output_types(bytes)


def read_lines(pipeline: beam.Pipeline, args: argparse.Namespace) -> beam.PCollection:
    """A message's event time is when it was published, which the source's watermark follows."""
    if args.pubsub:
        return pipeline | "Read" >> beam.io.ReadFromPubSub(subscription=args.pubsub)
    if args.kafka:
        servers, _, topic = args.kafka.partition("/")
        policy = args.kafka_time
        records = ReadFromKafka({"bootstrap.servers": servers}, [topic], timestamp_policy=policy)
        return pipeline | "Read" >> records | "Values" >> beam.Values()
    return pipeline | "Read" >> replay(args.log)


def postpone(line: bytes, seconds: int, at: Any = beam.DoFn.TimestampParam) -> TimestampedValue:
    return TimestampedValue(line, at + seconds)


def field(line: bytes | None, name: str) -> Iterator[str]:
    if match := REQUEST.match(line or b""):
        yield match[name].decode(errors="replace")


def start_of(window: Any, shift: int) -> str:
    return f"{(window.start - shift).to_utc_datetime():%Y-%m-%d %H:%M:%S}"


def describe(
    result: Any,
    shift: int,
    window: Any = beam.DoFn.WindowParam,
    pane: Any = beam.DoFn.PaneInfoParam,
) -> str:
    if hasattr(result, "hitters"):
        text = "pages    " + "  ".join(f"{hit.item!r} {hit.estimate}" for hit in result.hitters)
    else:
        text = f"visitors {result.value:.0f} ({result.lower:.0f} to {result.upper:.0f})"
    return f"{start_of(window, shift)} {PaneInfoTiming.to_string(pane.timing).lower():<7} {text}"


def with_start(sketch: bs.CountSketch, shift: int, window: Any = beam.DoFn.WindowParam) -> Any:
    return None, (start_of(window, shift), sketch)


def alert(neighbours: Iterable[Any], threshold: float) -> Iterator[str]:
    """The shift is 0 for equal counts, 0.2 if all double, and 1 if no page is in both windows."""
    sketches = dict(neighbours)
    if len(sketches) == 2:
        before, after = sketches[min(sketches)], sketches[max(sketches)]
        scale = before.second_moment().upper + after.second_moment().upper
        distance = after.squared_distance(before).lower
        if distance > threshold * scale:
            yield f"{max(sketches)} ALERT   traffic shifted by at least {distance / scale:.2f}"


def report(lines: beam.PCollection, args: argparse.Namespace) -> list[beam.PCollection]:
    # Kafka's watermark is the newest time that a producer gave, so any record out of order is late.
    # Moving the records and the windows later by the same time gives them that long to arrive.
    shift = args.disorder if args.kafka and args.kafka_time == "CreateTime" else 0
    if shift:
        lines |= "Postpone" >> beam.Map(postpone, shift)
    windows = FixedWindows(args.window, offset=shift)
    live = lines | "Live" >> beam.WindowInto(
        windows,
        trigger=trigger.AfterWatermark(
            early=trigger.AfterProcessingTime(args.early), late=trigger.AfterCount(1)
        ),
        accumulation_mode=trigger.AccumulationMode.ACCUMULATING,
        allowed_lateness=args.lateness,
    )
    visitors = (
        live
        | "Visitor" >> beam.FlatMap(field, "visitor")
        | "CountVisitors" >> bs.DistinctCount.Globally()
        | "DescribeVisitors" >> beam.Map(describe, shift)
    )
    pages = (
        live
        | "Page" >> beam.FlatMap(field, "page")
        | "RankPages" >> bs.HeavyHitters.Globally(top=3)
        | "DescribePages" >> beam.Map(describe, shift)
    )
    # Each window fires once here, since half a window differs from a whole one.
    alerts = (
        lines
        | "Closed" >> beam.WindowInto(windows)
        | "ClosedPage" >> beam.FlatMap(field, "page")
        | "SketchPages" >> bs.Build.Globally(bs.CountSketch())
        | "Date" >> beam.Map(with_start, shift)
        | "Neighbours" >> beam.WindowInto(SlidingWindows(2 * args.window, args.window, shift))
        | "Pair" >> beam.GroupByKey()
        | "Unkey" >> beam.Values()
        | "Compare" >> beam.FlatMap(alert, args.threshold)
    )
    return [visitors, pages, alerts]


def show(line: str) -> None:
    print(f"{line}\n", end="", flush=True)  # one write, since workers may share the terminal


def main(flags: list[str]) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--log", type=Path, help="an access log to replay")
    source.add_argument("--pubsub", metavar="SUBSCRIPTION")
    source.add_argument("--kafka", metavar="SERVERS/TOPIC")
    parser.add_argument(
        "--kafka-time",
        choices=["CreateTime", "LogAppendTime"],
        default="CreateTime",
        help="the topic's message.timestamp.type: the producer's time, or the broker's",
    )
    parser.add_argument(
        "--disorder", type=int, default=10, help="seconds by which producers' times may lag"
    )
    parser.add_argument("--window", type=int, default=3600, help="seconds in a window")
    parser.add_argument("--early", type=int, default=60, help="seconds between early results")
    parser.add_argument("--lateness", type=int, default=600, help="seconds to wait for late ones")
    parser.add_argument("--threshold", type=float, default=0.5, help="the shift that is an alert")
    args, beam_flags = parser.parse_known_args(flags)
    if args.log and not args.log.is_file():
        parser.error(f"there is no file {args.log}")
    if args.disorder < 0:
        parser.error("--disorder cannot be negative")
    if args.kafka and not args.kafka.partition("/")[2]:
        parser.error("--kafka needs a topic, as in localhost:9092/requests")

    # Any --runner among the flags comes later, and wins.
    options = PipelineOptions(["--runner=BundleBasedDirectRunner", "--streaming", *beam_flags])
    with beam.Pipeline(options=options) as pipeline:
        for number, lines in enumerate(report(read_lines(pipeline, args), args)):
            _ = lines | f"Show{number}" >> beam.Map(show)


if __name__ == "__main__":
    main(sys.argv[1:])
