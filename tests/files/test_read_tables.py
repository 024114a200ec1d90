import re
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.testing.util import assert_that, equal_to

import beam_sketches.files
from beam_sketches.files import InputError, ReadTables


def pipeline():
    return beam.Pipeline(argv=["--runner=FnApiRunner"])


def rows(table):
    return table.to_pylist()


def test_tables_have_the_columns_asked_for_and_bad_rows_go_to_the_side(tmp_path):
    (tmp_path / "a.csv").write_text("User;N\nann;1\n;2\nbob;x\ncid;\n")
    with pipeline() as begin:
        tables, rejects = begin | ReadTables(
            tmp_path, ["user", "n"], types={"n": "int"}, required=["user"], rejects=True
        )
        expected = [{"user": "ann", "n": 1}, {"user": "cid", "n": None}]
        assert_that(tables | beam.FlatMap(rows), equal_to(expected))
        places = rejects | beam.Map(lambda reject: (reject.position, reject.text))
        assert_that(places, equal_to([("line 4", "bob;x")]), label="rejects")


def test_rows_are_counted_in_beams_metrics(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1,2\n,3\n")
    begin = pipeline()
    _ = begin | ReadTables(tmp_path, ["a"], required=["a"])
    counters = begin.run().metrics().query()["counters"]
    counts = {counter.key.metric.name: counter.committed for counter in counters}
    assert (counts["rows_read"], counts["rows_missing"]) == (2, 1)


def test_a_wrong_column_fails_while_the_pipeline_is_built(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match="no column 'c'"):
        _ = pipeline() | ReadTables(tmp_path, ["c"])


@pytest.mark.parametrize(
    "arguments",
    [
        {"types": {"a": "integer"}},
        {"required": ["b"]},
        {"encoding": "base64"},
        {"timezone": "Mars/Olympus"},
        {"delimiter": "::"},
        {"time_format": "dd/mm/yyyy"},
        {"input_format": "xml"},
    ],
)
def test_arguments_are_checked_at_once(arguments):
    with pytest.raises(ValueError, match=r"must be|unknown"):
        ReadTables("a.csv", ["a"], **arguments)


@pytest.mark.parametrize(
    ("content", "types", "advice"),
    [
        (b"a,b\n1\n", {}, "rejects=True"),
        (b"a,b\n\xe9,1\n", {}, "encoding='cp1252'"),
        (b"a,b\n03/04/2025,1\n", {"a": "timestamp"}, "time_format='%d/%m/%Y'"),
        (b"a,b\n1.5,1\n", {"a": "int"}, "types={'a': 'float'}"),
        (b"b,c\n1,2\n", {}, "header_line="),
    ],
)
def test_an_error_names_the_argument_that_settles_it(tmp_path, content, types, advice):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(Exception, match=re.escape(advice)) as caught, pipeline() as begin:
        _ = begin | ReadTables(tmp_path, ["a"], types=types)
    assert not re.search(r" --\w", str(caught.value))


def test_no_reader_spells_a_flag_itself():
    """A message must go through `ReadOptions.spell`, which knows who is reading it."""
    folder = Path(beam_sketches.files.__file__).parent
    readers = [*folder.glob("formats/*.py"), *folder.glob("values/*.py")]
    readers += [folder / f"{name}.py" for name in ("plan", "reading", "sources", "table_formats")]
    assert [path.name for path in readers if re.search(r"--[a-z]", path.read_text())] == []


def test_what_is_doubtful_is_logged_and_nothing_else(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("Visits\n\nuser,t\nann,2019\n")
    with caplog.at_level("WARNING"), pipeline() as begin:
        tables = begin | ReadTables(tmp_path, types={"t": "timestamp"})
        assert_that(tables | beam.Map(lambda table: table.column_names), equal_to([["user", "t"]]))
    header, time = caplog.messages
    assert header.endswith("took line 3 as the header")
    assert "time_format='%Y'" in time
