import datetime
import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import beam_sketches as bs
from beam_sketches.files import InputError, saved
from beam_sketches.files.sources import find_sources
from beam_sketches.files.summary import Windows
from beam_sketches.windows.calendar import Calendar
from tests.support import answers
from tests.support.answers import HOUR
from tests.support.damaged_files import mutations

HOURS = Windows(HOUR, HOUR)
WEEKS = Windows(calendar=Calendar("week", "Asia/Kathmandu", "sunday"))


def subject(type="text", windows=HOURS):
    return answers.subject("top", type, windows=windows)


def save(path, keys=("a", None), type="text", windows=HOURS):
    window = windows.latest_at(-1)
    groups = [(key, window, bs.Ranking([bs.Hitter("a", 1, 1, 1)] * 2, 2, 0)) for key in keys]
    with path.open("wb") as file:
        saved.write_saved(answers.answers_of(subject(type, windows), groups), file)
    return [saved.SavedRow((key,), window, b"sketch") for key in keys]


def load(path):
    file = saved.open_saved(find_sources([str(path)])[0])
    parts = [saved.read_saved(file, index) for index in range(file.row_groups)]
    return file.subject, [group for part in parts for group in part]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.parquet"


@pytest.mark.parametrize(
    ("keys", "type"),
    [
        (["", "a", None], "text"),
        ([None], None),
        ([], "int"),
        ([-1, 2**64 - 1], "int"),
        ([1, Decimal(2**70)], "int"),
        ([1, 1.5, 1e300, None], "float"),
        ([1.5, 2, Decimal("10.1")], "decimal"),
        ([pa.scalar(1, pa.timestamp("ns", "UTC")).as_py()], "timestamp"),
        ([0, True, None], "bool"),
        ([datetime.date(2024, 3, 14)], "date"),
    ],
)
def test_what_is_saved_comes_back(path, monkeypatch, keys, type):
    monkeypatch.setattr(saved, "_ROW_GROUP_ROWS", 2)
    groups = save(path, keys, type)
    assert load(path) == (subject(type), groups)


def description_of(path):
    return json.loads(pq.read_schema(path).metadata[b"beam_sketches"])


def redescribe(path, change):
    description = json.dumps(description_of(path) | change)
    pq.write_table(
        pq.read_table(path).replace_schema_metadata({"beam_sketches": description}), path
    )


@pytest.mark.parametrize(("windows", "version"), [(HOURS, 1), (WEEKS, 2)])
def test_a_file_is_of_the_earliest_version_that_can_describe_it(path, windows, version):
    rows = save(path, windows=windows)
    assert description_of(path)["version"] == version
    assert load(path) == (subject(windows=windows), rows)


@pytest.mark.parametrize(
    "change",
    [
        {"calendar": {"unit": "week", "timezone": "Asia/Kathmandu", "week_starts": "monday"}},
        {"calendar": {"unit": "week", "timezone": "Nowhere"}},
        {"calendar": {"unit": "fortnight"}},
        {"calendar": "week"},
        {"calendar": None},
        {"window_microseconds": 168 * HOUR, "every_microseconds": 168 * HOUR},
    ],
)
def test_a_calendar_that_is_not_that_of_the_windows_is_refused(path, change):
    save(path, windows=WEEKS)
    redescribe(path, change)
    with pytest.raises(InputError, match="is damaged"):
        load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3 of the saved format.*upgrade"),
        ({"question": "median"}, "is damaged"),
        ({"every_microseconds": 0}, "is damaged"),
        ({"window_microseconds": 2 * HOUR}, "a window is not of the size"),
        ({"keys": []}, "its columns are not those"),
        ({"items": [["url"]]}, "is damaged"),
    ],
)
def test_the_description_is_not_trusted(path, change, message):
    save(path)
    redescribe(path, change)
    with pytest.raises(InputError, match=message):
        load(path)


def test_a_small_file_that_expands_to_very_many_rows_is_refused_unread(path):
    save(path)
    rows = 2_000_000
    table = pq.read_table(path).take(pa.repeat(0, rows))
    pq.write_table(table, path, row_group_size=rows)
    with pytest.raises(InputError, match="over the limit"):
        saved.open_saved(find_sources([str(path)])[0])


def test_other_parquet_is_not_taken_for_a_saved_file(path):
    pq.write_table(pa.table({"sketch": [b""]}), path)
    with pytest.raises(InputError, match="was not written by --save"):
        load(path)


def test_a_damaged_file_opens_or_is_refused_by_name(path):
    save(path)
    refused = 0
    for seed in range(3):
        save(path)
        for data in mutations(path.read_bytes(), seed):
            path.write_bytes(data)
            try:
                load(path)
            except InputError as error:
                assert "saved.parquet" in str(error)
                refused += 1
    assert refused
