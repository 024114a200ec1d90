import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms.trigger import AccumulationMode, AfterCount, AfterWatermark
from apache_beam.transforms.window import FixedWindows

from beam_sketches import Profile, TableProfile
from tests.support.pipelines import apply, apply_in_windows, run
from tests.support.profiles import every_kind, profiled
from tests.support.streams import panes_of, stream


@pytest.mark.parametrize("options", [{}, {"fanout": 3}, {"precombine": False}], ids=str)
def test_a_pipeline_gives_the_profile_of_one_pass(options):
    table = every_kind(90)
    tables = [table[:10], table[10:], pa.table({"late": [1]})]
    assert apply(tables, Profile(seed=7, **options)) == [profiled(*tables, seed=7)]


@pytest.mark.parametrize("last", ["z", "c0", "c1.x"])
def test_a_wide_table_is_whole_again_even_if_names_clash(last):
    columns = [[index, None] for index in range(150)]
    columns[1] = [{"x": 1}] * 2
    table = pa.table(columns, names=[*(f"c{index}" for index in range(149)), last])
    assert apply([table, table[:1].select([70])], Profile()) == [
        profiled(table, table[:1].select([70]))
    ]


def test_no_tables_give_an_empty_profile():
    assert apply([], Profile(columns=["x"], seed=3)) == [TableProfile(seed=3)]
    assert apply([], Profile().without_defaults()) == []


def test_a_profile_can_be_a_side_input():
    def build(pipeline):
        tables = pipeline | beam.Create([pa.table({"x": [1, 2]})])
        view = tables | Profile().as_singleton_view()
        return tables | beam.Map(lambda _, profile: profile["x"].mean, view)

    assert run(build) == [1.5]


def test_each_window_has_its_own_profile_and_may_lack_a_column():
    events = [(1, pa.table({"x": [1, 2]})), (2, pa.table({"x": [3]})), (61, pa.table({"y": [1]}))]
    found = apply_in_windows(events, FixedWindows(60), Profile(columns=["x"]))
    assert [(span, profile.rows, list(profile)) for span, profile in found] == [
        ((0, 60), 3, ["x"]),
        ((60, 120), 1, []),
    ]


@pytest.mark.parametrize("options", [{}, {"fanout": 2}, {"precombine": False}], ids=str)
def test_each_pane_of_a_stream_is_the_profile_of_its_rows_so_far(options):
    first, second, late, other = (pa.table({name: [1, 2]}) for name in "xxyz")

    def build(pipeline):
        tables = pipeline | stream([[(1, first), (61, other)], [(2, second)], 70, [(3, late)], 200])
        windows = beam.WindowInto(
            FixedWindows(60),
            trigger=AfterWatermark(late=AfterCount(1)),
            accumulation_mode=AccumulationMode.ACCUMULATING,
            allowed_lateness=100,
        )
        return {"profiles": tables | windows | Profile(**options)}

    panes = panes_of(build)["profiles"]
    assert {(pane.span, pane.value.to_bytes()) for pane in panes} == {
        ((0, 60), profiled(first, second).to_bytes()),
        ((0, 60), profiled(first, second, late).to_bytes()),
        ((60, 120), profiled(other).to_bytes()),
    }


def test_columns_picks_columns_and_nested_fields():
    def build(pipeline):
        tables = pipeline | beam.Create([every_kind(3)])
        both = [tables | Profile(columns=["user", "id"]), tables | Profile(columns="user.age")]
        return both | beam.Flatten() | beam.Map(list)

    assert sorted(run(build)) == [["id", "user.age", "user.tags", "user.tags[]"], ["user.age"]]


def test_a_column_that_no_table_has_is_an_error():
    with pytest.raises(Exception, match="no table has the column 'usr'"):
        apply([every_kind(3)], Profile(columns=["id", "usr"]))


def test_wrong_arguments_fail_when_the_pipeline_is_built():
    with pytest.raises(ValueError, match="columns is empty"):
        Profile(columns=[])
    with pytest.raises(TypeError, match="names of columns"):
        Profile(columns=[1])
