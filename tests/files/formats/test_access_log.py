import datetime

import pytest

from beam_sketches.files import InputError

COMMON = '192.0.2.1 - ann b [17/May/2015:10:05:03 +0200] "GET /a?b=\\"c\\" HTTP/1.1" 200 512'
COMBINED = COMMON + ' "http://example.com/" "Agent/1.0 (X; Y)"'
FIELDS = {
    "ip": "192.0.2.1",
    "user": "ann b",
    "time": "17/May/2015:10:05:03 +0200",
    "request": 'GET /a?b=\\"c\\" HTTP/1.1',
    "method": "GET",
    "url": '/a?b=\\"c\\"',
    "path": "/a",
    "query": 'b=\\"c\\"',
    "protocol": "HTTP/1.1",
    "status": 200,
    "bytes": 512,
    "referrer": "http://example.com/",
    "agent": "Agent/1.0 (X; Y)",
}


@pytest.mark.parametrize(
    "line",
    [COMBINED, COMBINED[:-1], COMBINED + ' "198.51.100.1" 0.25', "example.com:443 " + COMBINED],
    ids=["combined", "cut short", "more fields", "virtual host"],
)
def test_every_field_is_found_alone_and_with_the_others(read, line):
    assert read("access.log.1", line, *FIELDS).rows == [tuple(FIELDS.values())]
    assert {name: read("access.log", line, name).rows[0] for name in FIELDS} == FIELDS


def test_the_common_format_has_no_referrer_or_agent(read):
    assert read("a.log", COMMON, "referrer", "agent").rows == [(None, None)]


def test_a_dash_is_missing_but_no_bytes_are_zero(read):
    line = '::1 - - [17/May/2015:10:05:03 +0000] "-" 408 - "-" "-"'
    columns = "ip", "user", "url", "bytes", "agent"
    assert read("a.log", line, *columns).rows == [("::1", None, None, 0, None)]


def test_the_time_keeps_its_offset(read):
    [time] = read("a.log", COMBINED, "time", types={"time": "timestamp"}).rows
    assert time == datetime.datetime(2015, 5, 17, 8, 5, 3, tzinfo=datetime.timezone.utc)


def test_another_kind_of_line_is_refused_and_a_blank_one_skipped(read):
    with pytest.raises(InputError, match="line 3: is not in the common or combined log format"):
        read("a.log", f"{COMBINED}\n \nserver restarted\n{COMBINED}\n", "ip")
