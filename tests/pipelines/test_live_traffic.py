from collections import defaultdict

import apache_beam as beam
import pytest
from apache_beam.io.kafka import ReadFromKafka

from pipelines import live_traffic
from tests.support.data import access_log
from tests.support.manual import shell_lines
from tests.support.pipelines import ENGINE
from tests.support.streams import STEP_BY_STEP, stream

STREAM_ENGINE = STEP_BY_STEP if ENGINE == ["--runner=FnApiRunner"] else ENGINE


def request(visitor, second, page):
    time = f"17/May/2015:10:{second // 60:02}:{second % 60:02} +0000"
    return f'{visitor} - - [{time}] "GET {page} HTTP/1.1" 200 7\n'


def minute(number, page):
    return [request(f"v{n % 7}", 60 * number + n, f"{page}?n={n}") for n in range(50)]


def printed(capfd, *flags):
    live_traffic.main(list(flags))
    return capfd.readouterr().out.splitlines()


def test_results_come_early_on_time_and_late_and_a_shift_is_an_alert(tmp_path, capfd):
    lines = [*minute(0, "/"), *minute(1, "/"), *minute(2, "/\x1b[2J"), request("late", 5, "/")]
    log = tmp_path / "access.log"
    log.write_text("".join(lines) + "not a request\n" + request("no time", 99 * 60, "/"))
    output = printed(capfd, f"--log={log}", "--window=60", "--early=20", *STEP_BY_STEP)
    assert [line for line in output if line.startswith("2015-05-17 10:00:00") and "(" in line] == [
        "2015-05-17 10:00:00 early   visitors 7 (7 to 7)",
        "2015-05-17 10:00:00 on_time visitors 7 (7 to 7)",
        "2015-05-17 10:00:00 late    visitors 8 (8 to 8)",
    ]
    assert "2015-05-17 10:00:00 late    pages    '/' 51" in output
    assert "2015-05-17 10:02:00 on_time pages    '/\\x1b[2J' 50" in output
    assert [line for line in output if "ALERT" in line] == [
        "2015-05-17 10:02:00 ALERT   traffic shifted by at least 1.00"
    ]


def test_each_hour_of_a_log_ends_with_its_exact_count(tmp_path, capfd):
    visitors = defaultdict(set)
    for entry in access_log(tmp_path / "access.log", requests=200, days=0.1):
        visitors[f"{entry.time:%Y-%m-%d %H}:00:00"].add(entry.ip)
    counts = defaultdict(int)
    for line in printed(capfd, f"--log={tmp_path / 'access.log'}", *STREAM_ENGINE):
        if line.split()[3] == "visitors":
            counts[line[:19]] = max(counts[line[:19]], int(line.split()[4]))
    assert counts == {hour: len(found) for hour, found in visitors.items()}


def manual_flags(source):
    """The manual's line for that source. The engine comes last, so it wins over a cluster."""
    lines = shell_lines("docs/streaming.md", "python pipelines/live_traffic.py")
    (words,) = (line for line in lines if line[0] == source)
    return [word for word in words if word != "..."] + STEP_BY_STEP


def published(messages):
    return beam.Create(messages) | beam.Map(lambda value: beam.window.TimestampedValue(value, 0))


def test_the_manual_replays_a_log(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "access.log").write_text("".join(minute(0, "/")))
    output = printed(capfd, *manual_flags("--log"))
    assert "2015-05-17 10:00:00 on_time visitors 7 (7 to 7)" in output


def test_pubsub_messages_are_read_from_the_named_subscription(monkeypatch, capfd):
    """Beam's own reader needs Google's service."""
    calls = []

    def read(subscription):
        calls.append(subscription)
        return published([request("a", 0, "/").encode(), b"not a request"])

    monkeypatch.setattr(beam.io, "ReadFromPubSub", read)
    output = printed(capfd, *manual_flags("--pubsub"))
    assert calls == ["projects/P/subscriptions/S"]
    assert "1970-01-01 00:00:00 on_time visitors 1 (1 to 1)" in output


@pytest.mark.parametrize(
    ("flags", "policy"),
    [
        ([], ReadFromKafka.create_time_policy),
        (["--kafka-time=LogAppendTime"], ReadFromKafka.log_append_time),
    ],
)
def test_kafka_records_are_read_from_the_named_topic(monkeypatch, capfd, flags, policy):
    """Beam's own reader needs a broker and a Java expansion service."""
    calls = []

    def read(config, topics, timestamp_policy):
        calls.append((config, topics, timestamp_policy))
        return published([(None, request("a", 0, "/").encode()), (b"deleted", None)])

    monkeypatch.setattr(live_traffic, "ReadFromKafka", read)
    output = printed(capfd, *manual_flags("--kafka"), *flags)
    assert calls == [({"bootstrap.servers": "broker:9092"}, ["requests"], policy)]
    assert "1970-01-01 00:00:00 on_time visitors 1 (1 to 1)" in output


@pytest.mark.parametrize(("disorder", "on_time"), [(10, 2), (0, 1)])
def test_a_kafka_record_out_of_order_is_on_time(monkeypatch, capfd, disorder, on_time):
    """As in Beam's reader, the watermark is the time of the newest record."""
    script = []
    for second, watermark in [(30, 30), (65, 65), (58, 66)]:
        script += [[(second, (None, request(f"v{second}", second, "/").encode()))], watermark]
    monkeypatch.setattr(live_traffic, "ReadFromKafka", lambda *_, **__: stream(script))
    output = printed(capfd, "--kafka=broker/topic", "--window=60", f"--disorder={disorder}")
    assert f"1970-01-01 00:00:00 on_time visitors {on_time} ({on_time} to {on_time})" in output


@pytest.mark.parametrize(
    ("flag", "message"),
    [("--log=missing", "no file"), ("--kafka=localhost:9092", "needs a topic"), ("-x", "required")],
)
def test_a_wrong_source_is_explained(capsys, flag, message):
    with pytest.raises(SystemExit):
        live_traffic.main([flag])
    assert message in capsys.readouterr().err
