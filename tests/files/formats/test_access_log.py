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


@pytest.mark.parametrize(
    ("start", "ip", "user"),
    [
        ("www.example.org 192.0.2.1 - -", "192.0.2.1", None),
        ("www.example.org 192.0.2.1 - ann", "192.0.2.1", "ann"),
        ("192.0.2.1, 198.51.100.7 - -", "192.0.2.1", None),
        ("192.0.2.1,198.51.100.7 - ann", "192.0.2.1", "ann"),
        ("www.example.org 192.0.2.1, 198.51.100.7, 10.0.0.1 - -", "192.0.2.1", None),
        ("Mar  3 09:10:00 web1 nginx: 192.0.2.1 - -", "192.0.2.1", None),
        ("client.example.org - -", "client.example.org", None),
        ("2001:db8::2 - Ann Lee", "2001:db8::2", "Ann Lee"),
        ("::1 - -", "::1", None),
    ],
)
def test_the_address_is_the_clients_whatever_stands_around_it(read, start, ip, user):
    line = start + COMBINED[COMBINED.index(" [") :]
    assert read("a.log", line, "ip", "user").rows == [(ip, user)]
    assert read("a.log", line, "ip").rows == [ip]


BALANCED = (
    "2025-03-03T09:10:00.186641Z app/lb/50dc 192.0.2.1:2817 10.0.0.1:80 0.0 0.25 -1 200 200 34 366 "
    '"GET https://www.example.org:443/a?b HTTP/1.1" "curl/8" - -'
)


@pytest.mark.parametrize("line", ["https " + BALANCED, BALANCED], ids=["application", "classic"])
def test_a_load_balancers_log_has_the_same_columns_and_its_own(read, line):
    fields = {"ip": "192.0.2.1", "path": "/a", "status": 200, "bytes": 366, "agent": "curl/8"}
    fields |= {"target": "10.0.0.1:80", "target_seconds": 0.25, "response_seconds": None}
    assert read("a.log", line, *fields).rows == [tuple(fields.values())]
    assert {name: read("a.log", line, name).rows[0] for name in fields} == fields


@pytest.mark.parametrize("client", ["2001:db8::1:2817", "[2001:db8::1]:2817"])
def test_a_load_balancers_ipv6_client_loses_only_its_port(read, client):
    assert read("a.log", BALANCED.replace("192.0.2.1:2817", client), "ip").rows == ["2001:db8::1"]
