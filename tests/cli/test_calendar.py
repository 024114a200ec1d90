import datetime as dt
import json
import random
from collections import defaultdict
from pathlib import Path
from zoneinfo import ZoneInfo

import pyarrow.parquet as pq
import pytest

from beam_sketches.cli import flag_values
from beam_sketches.windows import calendar

PARIS = ZoneInfo("Europe/Paris")
COUNT = "distinct a.csv --column user --time ts"
IN_PARIS = f"{COUNT} --timezone Europe/Paris"


@pytest.fixture
def events(command):
    """Ten weeks, with the day on which the clocks of Paris go forward."""
    generator = random.Random(0)
    events = [
        (generator.randrange(900), 1_740_000_000 + generator.randrange(70 * 86_400))
        for _ in range(3000)
    ]
    Path("a.csv").write_text("user,ts\n" + "".join(f"u{user},{at}\n" for user, at in events))
    return events


@pytest.mark.parametrize(
    ("flags", "first_day"),
    [
        ("--window day", lambda day: day),
        (
            "--window week --week-starts Sunday",
            lambda day: day - dt.timedelta(day.isoweekday() % 7),
        ),
        ("--window month", lambda day: day.replace(day=1)),
    ],
)
def test_windows_run_from_local_midnight_to_local_midnight(command, events, flags, first_day):
    users = defaultdict(set)
    for user, at in events:
        day = first_day(dt.datetime.fromtimestamp(at, PARIS).date())
        start = dt.datetime.combine(day, dt.time(), PARIS).astimezone(dt.timezone.utc)
        users[f"{start:%Y-%m-%dT%H:%M:%SZ}"].add(user)
    answers = command.answers(f"{IN_PARIS} {flags}")
    assert [(each["window"]["start"], each["estimate"]) for each in answers] == [
        (start, len(users[start])) for start in sorted(users)
    ]


def test_the_table_shows_local_times_and_a_date_is_a_local_day(command):
    Path("a.csv").write_text("user,ts\nann,2025-03-30\n")
    out = command.succeeds(f"{COUNT} --window day --timezone America/Nuuk").out
    assert "2025-03-30T00:00:00-01:00  2025-03-31T00:00:00-01:00" in out


@pytest.mark.parametrize(
    ("saved", "coarser"),
    [
        ("--window day --timezone Europe/Paris", "--window week --week-starts sunday"),
        ("--window month --timezone Europe/Paris", "--window quarter"),
        ("--window 1h --every 30m", "--window day --timezone Europe/Paris"),
        ("--window 1d", "--window month"),
        ("--window day", "--window 28d --every 1d"),
    ],
)
def test_saved_windows_merge_into_what_one_run_would_give(command, events, saved, coarser):
    command.succeeds(f"{COUNT} {saved} --save saved")
    merged = command.answers(f"merge saved {coarser} --save merged")
    count = IN_PARIS if "Paris" in saved else COUNT
    assert merged == command.answers(f"{count} {coarser} --save direct")
    assert Path("merged").read_bytes() == Path("direct").read_bytes()


def test_windows_that_do_not_nest_are_refused_with_the_reason(command, visits):
    line = "distinct visits.csv --column user --time ts"
    for name, flags in {
        "paris": "day --timezone Europe/Paris",
        "tokyo": "day --timezone Asia/Tokyo",
        "weeks": "week",
        "utc": "1d",
    }.items():
        command.succeeds(f"{line} --window {flags} --save {name}")
    for merge, reason in {
        "paris tokyo --window week": "tokyo: has days in Asia/Tokyo, which do not merge into weeks",
        "paris --window month --timezone UTC": "each zone has its own midnight",
        "paris --window 7d": "windows of 7d, counted from midnight UTC, would cut",
        "weeks --window month": "weeks from Monday in UTC, which months in UTC would cut",
        "weeks --window week --week-starts sunday": "weeks from Sunday in UTC would cut",
        "paris utc --window day": "would cut the one that starts at 2024-03-14T00:00:00Z",
    }.items():
        assert reason in command.fails(f"merge {merge}")
    assert command.answers("merge paris tokyo weeks utc")[0]["estimate"] == 2
    described = command.succeeds("inspect paris").out
    assert "days in Europe/Paris, from 2024-03-14T00:00:00+01:00 to" in described


def test_a_file_saved_under_other_rules_for_its_zone_opens_but_is_never_cut(command, visits):
    line = "distinct visits.csv --column user --time ts --window day --timezone +02:00"
    answers = command.answers(f"{line} --save s")
    table = pq.read_table("s")
    description = table.schema.metadata[b"beam_sketches"].replace(b"+02:00", b"Europe/Paris")
    pq.write_table(table.replace_schema_metadata({"beam_sketches": description}), "s")
    assert command.answers("inspect s") == answers
    assert command.answers("merge s --window month")[0]["estimate"] == 2
    assert "this machine has other rules for that zone" in command.fails("merge s --window day")


def test_a_length_is_counted_from_1970_in_any_zone_and_the_command_says_so(command, visits):
    line = "distinct visits.csv --column user --time ts --window 7d --timezone Asia/Tokyo"
    result = command.succeeds(line)
    assert "2024-03-14T00:00:00Z  2024-03-21T00:00:00Z" in result.out
    assert "for the weeks of Asia/Tokyo, give --window week" in result.err


def test_days_of_utc_are_saved_in_the_first_version(command, visits):
    command.succeeds("distinct visits.csv --column user --time ts --window day --save s")
    assert json.loads(pq.read_schema("s").metadata[b"beam_sketches"])["version"] == 1


def test_the_flags_offer_all_that_the_calendar_has():
    assert (flag_values.CALENDAR_UNITS, flag_values.WEEKDAYS) == (calendar.UNITS, calendar.WEEKDAYS)
