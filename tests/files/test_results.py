import csv
import datetime
import io
import json
from decimal import Decimal

import pytest

import beam_sketches as bs
from beam_sketches.files import results
from beam_sketches.files.summary import Column, Group, Subject

SUBJECT = Subject(
    question="distinct",
    sketch_format="native",
    items=(Column("u", "text"),),
    keys=(Column("k", "text"),),
)


def written(format, *keys):
    out = io.StringIO()
    groups = [Group((key,), None, bs.Estimate(10.4, 9.9, 11.1, 0.95)) for key in keys]
    results.WRITERS[format](SUBJECT, groups, out)
    return out.getvalue()


@pytest.mark.parametrize("format", results.WRITERS)
def test_terminal_escapes_stay_text(format):
    text = written(format, "\x1b[2J\x9b\r\x07\u202e\ud800")
    assert all(line.isprintable() for line in text.split("\n"))


def test_formulas_stay_text_and_numbers_stay_numbers():
    risky = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1", " =1"]
    cells = [
        row[0] for row in csv.reader(io.StringIO(written("csv", *risky, "-1.5", "a\nb", None)))
    ]
    assert cells[1:] == [*("'" + text for text in risky), "-1.5", "a\nb", ""]


def test_json_lines_keep_text_as_it_is_and_are_strict_json():
    keys = ["=\x1b\x9bé", float("nan"), b"\xff", datetime.date(2024, 3, 14), Decimal(2**64), None]
    found = [json.loads(line)["key"]["k"] for line in written("jsonl", *keys).splitlines()]
    assert found == ["=\x1b\x9bé", "nan", "0xff", "2024-03-14", 2**64, None]


def test_the_table_aligns_wide_letters_and_rounds_intervals_outwards():
    assert written("table", "日本", "e\u0301", "").splitlines() == [
        "k     estimate  lower  upper",
        "日本        10      9     12",
        "e\u0301           10      9     12",
        '""          10      9     12',
    ]


def test_keys_sort_by_number_then_text_with_nulls_last():
    keys = ["2", "10", "a", "b", None]
    groups = [Group((key,), None) for key in reversed(keys)]
    assert [group.key[0] for group in sorted(groups, key=Group.order)] == keys
