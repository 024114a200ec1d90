import datetime

import pyarrow as pa
import pytest

from beam_sketches.files.options import ReadOptions
from beam_sketches.files.values import times
from beam_sketches.hashing.canonical import UTC_EPOCH

UTC = datetime.timezone.utc
MOMENT = datetime.datetime(2024, 3, 14, 10, 30, tzinfo=UTC)
SECONDS = int(MOMENT.timestamp())
COMMON = [
    "2024-03-14T10:30:00Z",
    "2024-03-14 10:30:00",
    "2024-03-14T10:30",
    "2024-03-14T16:00:00+05:30",
    "2024-03-14T05:30:00.000-0500",
    "2024-03-14 11:30:00+01",
    "2024-03-14T10:30:00.000000999Z",
    "14/Mar/2024:11:30:00 +0100",
    f"{SECONDS}.000",
    *(str(SECONDS * 1000**power) for power in range(4)),
]
RARE = [
    "2024-03-14 10:30:00 UTC",
    "2024-03-14t10:30:00,0z",
    "2024/3/14 10:30",
    "20240314T103000Z",
    "[14/Mar/2024:10:30:00 +0000]",
    "Thu, 14 Mar 2024 10:30:00 GMT",
    f"{SECONDS * 1000}.0",
]


def convert(values, **options):
    instants, causes = times.to_instants(pa.array(values), ReadOptions(**options))
    return instants.to_pylist(), causes


def test_spellings_may_be_mixed():
    assert convert(COMMON + RARE) == ([MOMENT] * len(COMMON + RARE), {})


@pytest.mark.parametrize(
    "value",
    [*COMMON, SECONDS, SECONDS * 10**9, float(SECONDS), MOMENT, MOMENT.replace(tzinfo=None)],
)
def test_common_spellings_need_no_python_per_row(value, monkeypatch):
    monkeypatch.delattr(times, "convert_each")
    assert convert([None, value]) == ([None, MOMENT], {})


@pytest.mark.parametrize(
    ("value", "advice"),
    [
        ("01/02/2024", "'%d/%m/%Y' or --time-format '%m/%d/%Y'"),
        ("14.03.2024 10:30", "'%d.%m.%Y %H:%M'"),
        ("20240314", "--time-format %Y%m%d"),
        (20240314103000, "could be a date or an epoch time"),
        ("2023-02-29", "not a date and time that exists"),
        ("31/Feb/2024:10:30:00 +0000", "not a date and time that exists"),
        ("9999-12-31", "outside the years"),
        (datetime.datetime(1, 1, 1), "outside the years"),
        (float("inf"), "is not an ISO 8601"),
        ("yesterday", "--time-format"),
    ],
)
def test_what_is_unclear_is_refused_with_the_way_out(value, advice):
    instants, causes = convert([value])
    assert instants == [None]
    assert advice in causes[0]


def test_a_format_settles_it():
    assert convert(["14/03/2024 10:30"], time_format="%d/%m/%Y %H:%M")[0] == [MOMENT]
    assert convert([202403141030], time_format="%Y%m%d%H%M")[0] == [MOMENT]
    assert convert([1500], time_format="ms")[0] == [datetime.datetime.fromtimestamp(1.5, UTC)]


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "+05:30"])
def test_the_timezone_applies_only_to_times_that_name_none(zone):
    for values in ["2024-03-14 16:00"], [datetime.datetime(2024, 3, 14, 16)], [SECONDS], [MOMENT]:
        assert convert(values, timezone=zone)[0] == [MOMENT]
    assert convert(["2024-03-14 16:00", "2024-03-14T10:30Z"], timezone=zone)[0] == [MOMENT] * 2


@pytest.mark.parametrize("beside", [[], ["never"]], ids=["in Arrow", "in Python"])
def test_the_hour_that_happens_twice_is_not_guessed(beside):
    values, zone = ["2024-11-03 01:30", *beside], "America/New_York"
    assert "--repeated-hour" in convert(values, timezone=zone)[1][0]
    for choice, hour in ("first", 5), ("second", 6):
        assert convert(values, timezone=zone, repeated_hour=choice)[0][0].hour == hour
    assert "never happened" in convert(["2024-03-10 02:30", *beside], timezone=zone)[1][0]


def test_leading_zeros_read_alike_in_arrow_and_in_python():
    padded = f"{SECONDS:030}"
    assert convert([padded])[0][0] == convert([padded, "never"])[0][0] == MOMENT


def test_nanoseconds_before_1970_round_down():
    [instant], _ = convert(pa.array([-1], pa.timestamp("ns", "UTC")))
    assert instant == UTC_EPOCH - times.MICROSECOND


@pytest.mark.parametrize("name", ["UTC", "GMT"])
def test_a_zone_that_a_pattern_reads_by_name_outranks_the_timezone_flag(name):
    options = ReadOptions(time_format="%d/%m/%Y %H:%M %Z", timezone="Europe/Paris")
    assert times.parse_time(f"14/03/2024 10:30 {name}", options) == SECONDS * 10**6


@pytest.mark.parametrize(
    ("number", "form", "pattern", "expected"),
    [
        ("2019", "years", "%Y", "2019-01-01 00:00"),
        ("202503", "years and months", "%Y%m", "2025-03-01 00:00"),
        ("2025063", "years and days", "%Y%j", "2025-03-04 00:00"),
        ("2025030409", "dates with an hour", "%Y%m%d%H", "2025-03-04 09:00"),
        ("45719", "Excel's day numbers", "excel", "2025-03-03 00:00"),
        ("45719.75", "Excel's day numbers", "excel", "2025-03-03 18:00"),
    ],
)
@pytest.mark.parametrize("name", ["a.csv", "a.jsonl"])
def test_numbers_that_are_hardly_epoch_times_get_a_warning_and_a_way_to_read_them(
    read, name, number, form, pattern, expected
):
    content = f"t\n{number}\n" if name == "a.csv" else f'{{"t": {number}}}'
    types = {"t": "timestamp"}
    [note] = read(name, content, "t", types=types).notes
    assert f"looks like {form}" in note
    assert f"--time-format {pattern} " in note
    settled = read(name, content, "t", types=types, time_format=pattern)
    assert (f"{settled.rows[0]:%Y-%m-%d %H:%M}", settled.notes) == (expected, [])
    assert read(name, content, "t", types=types, time_format="s").notes == []


@pytest.mark.parametrize("time", ["1741948200", "1970-01-01T00:33:39Z"])
def test_other_times_get_no_warning(read, time):
    assert read("a.csv", f"t\n{time}\n", "t", types={"t": "timestamp"}).notes == []


@pytest.mark.parametrize(
    "time", ["2025-03-03 23:10:00.000 America/New_York", "2025-03-03T23:10-05:00[America/New_York]"]
)
def test_a_time_may_name_its_zone(read, time):
    [moment] = read("a.csv", f"t\n{time}\n", "t", types={"t": "timestamp"}, timezone="+09:00").rows
    assert moment.isoformat() == "2025-03-04T04:10:00+00:00"
