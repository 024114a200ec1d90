import datetime
import pickle
import zoneinfo

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms.window import WindowFn
from apache_beam.utils.timestamp import MIN_TIMESTAMP, Timestamp

from beam_sketches.windows.calendar import UNITS, WEEKDAYS, Calendar
from beam_sketches.windows.calendar_windows import CalendarWindows
from tests.support.pipelines import apply_in_windows

EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
MICROSECOND = datetime.timedelta(microseconds=1)
ZONES = ["UTC", "Europe/Paris", "America/Sao_Paulo", "Asia/Kathmandu", "Australia/Lord_Howe"]
ZONES += ["Pacific/Apia", "Pacific/Kiritimati", "America/Havana", "Africa/Monrovia"]


def micros(text):
    return (datetime.datetime.fromisoformat(text) - EPOCH) // MICROSECOND


def assigned(windows, instant):
    [window] = windows.assign(WindowFn.AssignContext(Timestamp(micros=int(instant))))
    return window.start.micros, window.end.micros


@pytest.mark.parametrize(
    ("zone", "start", "hours"),
    [
        ("Europe/Paris", "2024-03-31T00:00+01:00", 23),
        ("Europe/Paris", "2024-10-27T00:00+02:00", 25),
        ("Australia/Lord_Howe", "2024-10-06T00:00+10:30", 23.5),
        ("Asia/Kathmandu", "2024-01-01T00:00+05:45", 24),
        ("-03:30", "1969-12-31T00:00-03:30", 24),
        ("America/Sao_Paulo", "2018-11-04T01:00-02:00", 23),  # There was no midnight.
        ("America/Toronto", "1919-03-31T00:30-04:00", 23.5),  # 23:30 became 00:30.
        ("America/Havana", "2023-11-05T00:00-04:00", 25),  # There were two midnights.
        ("America/St_Johns", "2010-11-07T00:00-02:30", 25),  # 00:01 became 23:01.
        ("Pacific/Apia", "2011-12-29T00:00-10:00", 24),  # The 30th was left out.
        ("Pacific/Apia", "2011-12-31T00:00+14:00", 24),
        ("Europe/Paris", "9999-12-31T00:00+01:00", 24),
        ("-05:00", "0001-01-01T00:00-05:00", 24),
    ],
)
def test_a_day_lasts_from_its_first_instant_to_the_next_days(zone, start, hours):
    start = micros(start)
    end = start + int(hours * 3600) * 10**6
    windows = CalendarWindows("day", zone)
    inside = np.array([*range(start, end, 600 * 10**6), end - 1])
    assert set(zip(*windows.bounds(inside), strict=True)) == {(start, end)}
    assert {assigned(windows, instant) for instant in inside} == {(start, end)}
    assert assigned(windows, start - 1)[1] == start
    assert assigned(windows, end)[0] == end


def period_of(instant, unit, zone, week_starts):
    date = (EPOCH + int(instant) * MICROSECOND).astimezone(zoneinfo.ZoneInfo(zone)).date()
    week = date - datetime.timedelta((date.weekday() - WEEKDAYS.index(week_starts)) % 7)
    quarter = date.year, (date.month - 1) // 3
    return dict(zip(UNITS, [date, week, (date.year, date.month), quarter, date.year], strict=True))[
        unit
    ]


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("years", [0.2, 700])
def test_a_window_is_exactly_the_period_that_the_local_clock_shows(unit, years):
    random = np.random.default_rng(11)
    for number, zone in enumerate(ZONES):
        rule = unit, zone, WEEKDAYS[number % 7]
        windows = CalendarWindows(*rule)
        spread = random.uniform(-years / 2, years / 2, 100) * 365 * 86400e6
        instants = micros("2012-01-01T00:00+00:00") + spread.astype(np.int64)
        for instant, start, end in zip(instants, *windows.bounds(instants), strict=True):
            before, first, own, last, after = (
                period_of(edge, *rule) for edge in (start - 1, start, instant, end - 1, end)
            )
            assert before < first == own == last < after
            assert assigned(windows, instant) == (start, end)


def test_a_date_falls_in_the_window_of_that_local_date():
    windows = CalendarWindows("month", "America/New_York")
    days = np.array(["2024-03-01", "2024-02-29", "2024-03-31"], "datetime64[D]").astype(np.int64)
    starts, ends = windows.bounds_of_dates(days)
    february, march = micros("2024-02-01T00:00-05:00"), micros("2024-03-01T00:00-05:00")
    april = micros("2024-04-01T00:00-04:00")
    assert (starts.tolist(), ends.tolist()) == ([march, february, march], [april, march, april])


def test_no_instants_have_no_bounds():
    assert [len(edges) for edges in CalendarWindows("day").bounds(np.zeros(0, np.int64))] == [0, 0]


def test_a_calendar_nests_in_another_only_if_none_of_its_periods_is_cut():
    calendars = [Calendar(unit, zone) for unit in UNITS for zone in ("UTC", "Asia/Tokyo")]
    calendars.append(Calendar("week", week_starts="sunday"))
    days = np.arange(800)
    for fine in calendars:
        starts, ends = fine.bounds_of_dates(days)
        for coarse in calendars:
            assert fine.nests_in(coarse) == (coarse.bounds(starts)[1] >= ends).all()


def test_beam_groups_by_the_windows():
    edges = ["2024-02-01T00:00+01:00", "2024-03-01T00:00+01:00", "2024-04-01T00:00+02:00"]
    february, march, april = (micros(edge) / 1e6 for edge in edges)
    events = [(february, "a"), (march - 1, "a"), (march, "a")]
    windows = CalendarWindows("month", timezone="Europe/Paris")
    assert apply_in_windows(events, windows, beam.combiners.Count.PerElement()) == [
        ((february, march), ("a", 2)),
        ((march, april), ("a", 1)),
    ]


def test_windows_that_cut_time_alike_are_equal():
    days = CalendarWindows("day")
    assert len({days, pickle.loads(pickle.dumps(days)), CalendarWindows("day", "z", "sunday")}) == 1
    assert days != CalendarWindows("day", "Europe/London")
    assert CalendarWindows("week") != CalendarWindows("week", week_starts="sunday")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["days"], "unit must be one of 'day', "),
        (["day", "Paris"], "timezone='Paris' is unknown"),
        (["day", datetime.timezone.utc], "timezone must be a name"),
        (["week", "UTC", 0], "week_starts must be one of 'monday', "),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CalendarWindows(*arguments)


def test_an_element_with_no_event_time_is_refused():
    with pytest.raises(ValueError, match="no event time"):
        assigned(CalendarWindows("year"), MIN_TIMESTAMP.micros)
