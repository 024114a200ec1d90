import apache_beam as beam
import pytest
from apache_beam.testing.util import assert_that, equal_to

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
