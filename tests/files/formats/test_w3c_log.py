import datetime
import gzip

import pytest

from beam_sketches.files import InputError

DIRECTIVES = "#Software: a server\r\n#Version: 1.0\r\n#Fields: date time c-ip cs(User-Agent)\r\n"
ENTRIES = "2025-03-03 09:10:00 192.0.2.1 curl/8\r\n2025-03-03 23:59:59 192.0.2.2 -\r\n"
ROWS = [("192.0.2.1", "curl/8"), ("192.0.2.2", None)]


@pytest.mark.parametrize("between", [" ", "\t"], ids=["IIS", "CloudFront"])
@pytest.mark.parametrize("line_end", ["\r\n", "\n", "\r"])
def test_the_fields_line_names_the_columns(read, between, line_end):
    text = DIRECTIVES + ENTRIES.replace(" ", between)
    content = gzip.compress(text.replace("\r\n", line_end).encode())
    result = read("E2X.2025-03-03-09.gz", content, "c-ip", "cs(user-agent)")
    assert (result.rows, result.notes) == (ROWS, [])


def test_the_date_and_the_time_make_a_timestamp_in_utc(read):
    types = {"timestamp": "timestamp"}
    rows = read("a.log", DIRECTIVES + ENTRIES, "timestamp", types=types, timezone="+09:00").rows
    assert rows[0] == datetime.datetime(2025, 3, 3, 9, 10, tzinfo=datetime.timezone.utc)


def test_a_server_that_restarts_writes_its_directives_again(read):
    result = read("a.log", (DIRECTIVES + ENTRIES) * 50, "c-ip", "cs(User-Agent)", split_bytes=999)
    assert result.parts > 1
    assert result.rows == ROWS * 50


def test_fields_that_change_are_refused_and_not_misread(read):
    content = DIRECTIVES + ENTRIES + "#Fields: date time cs(User-Agent) c-ip\r\n" + ENTRIES
    with pytest.raises(InputError, match="line 6: the log's fields change here"):
        read("a.log", content, "c-ip")
