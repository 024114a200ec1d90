import csv
import datetime
import io
import json
import math
import random
from decimal import Decimal

import pyarrow as pa
import pytest

import beam_sketches as bs
from beam_sketches import display
from beam_sketches.files import results
from tests.support.answers import answers_of, subject

ESTIMATE = bs.Estimate(10.4, 9.9, 11.1, 0.95)


def as_bytes(format, answers):
    results.WRITERS[format](answers, out := io.BytesIO())
    return out.getvalue()


def written(format, *keys):
    groups = [(key, None, ESTIMATE) for key in keys]
    return as_bytes(format, answers_of(subject(), groups, sort=False)).decode()


@pytest.mark.parametrize("format", ["table", "jsonl", "csv"])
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


@pytest.mark.parametrize(
    "keys",
    [
        ["02", "2", "10", "", "a", "b", "é", None],
        [-3, 2, 10, None],
        [-math.inf, -1, Decimal("0.1"), 2.5, 2**70, math.nan, None],
    ],
)
def test_keys_sort_by_number_then_text_with_nulls_last(keys):
    answers = answers_of(subject(key_type="int"), [(key, None, ESTIMATE) for key in keys[::-1]])
    assert repr([line.key[0] for line in answers.lines()]) == repr(keys)


def test_a_column_of_text_is_spelt_as_each_of_its_values_would_be():
    generator = random.Random(0)
    letters = [*map(chr, range(0x250)), *"日\u2028\u202e\uff1d\u0301", *"ab1 " * 100]
    keys = ["".join(generator.choices(letters, k=generator.randrange(4))) for _ in range(3000)]
    lines = written("jsonl", *keys).split("\n")[:-1]
    assert [json.loads(line)["key"]["k"] for line in lines] == keys
    assert all(line == display.safe_json(line) for line in lines)
    cells = [row[0] for row in csv.reader(io.StringIO(written("csv", *keys)))]
    assert cells[1:] == list(map(display.for_spreadsheet, keys))


def test_a_column_of_numbers_is_spelt_as_python_spells_each():
    generator = random.Random(0)
    numbers = [generator.uniform(-1, 1) * 10.0 ** generator.randrange(-9, 22) for _ in range(3000)]
    groups = [("a", None, bs.Estimate(number, 0, 0, 0.95)) for number in numbers]
    lines = as_bytes("csv", answers_of(subject(), groups)).decode().splitlines()[1:]
    expected = [str(int(number) if number.is_integer() else number) for number in numbers]
    assert [line.split(",")[1] for line in lines] == expected


def test_a_time_beyond_pythons_years_is_shown_as_its_number():
    far = pa.scalar(-62_135_596_801, pa.timestamp("s"))
    assert "-62135596801 (timestamp[s])" in written("table", far)


def test_the_table_shows_as_many_digits_of_a_quantile_as_its_interval_deserves():
    quantiles = [
        bs.Quantile(0.1, 0.1234567, 0.1234567, 0.1234567),
        bs.Quantile(0.5, 12.34567, 12.3125, 12.37499),
        bs.Quantile(0.9, 54321.5, 54272.0, 54527.99),
        bs.Quantile(1.0, math.inf, 1e6, math.inf),
    ]
    answers = answers_of(
        subject("quantiles"), [("a", None, bs.Distribution(9, 0, 0, 0, quantiles))]
    )
    assert [line.split()[1:] for line in as_bytes("table", answers).decode().splitlines()[1:]] == [
        ["0.1", "0.1234567", "0.1234567", "0.1234567"],
        ["0.5", "12.346", "12.312", "12.375"],
        ["0.9", "54322", "54272", "54528"],
        ["1", "inf", "1000000", "inf"],
    ]
