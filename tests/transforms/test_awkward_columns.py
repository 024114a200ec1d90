"""Columns that Arrow's own kernels refuse, all the way through a pipeline."""

import json

import apache_beam as beam
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import beam_sketches as bs
from beam_sketches.cli import main as command
from beam_sketches.files import ReadTables
from tests.support.pipelines import apply, run


def counts_by_key(**arguments):
    group = bs.GroupTablesBy("k").aggregate_field("u", bs.DistinctCountFn(**arguments), "n")
    return group | beam.Map(lambda row: (row.k, row.n.value))


def test_categorical_keys_that_together_outgrow_their_index_type_are_all_groups(tmp_path, capsys):
    names = [[f"{part}-{number:02}" for number in range(100)] for part in "abcdefghijkl"]
    frames = [pd.DataFrame({"k": pd.Categorical(part), "u": 1}) for part in names]
    for number, frame in enumerate(frames):
        frame.to_parquet(tmp_path / f"{number}.parquet")
    expected = [(name, 1) for part in names for name in part]

    table = pa.concat_tables(map(pa.table, frames))
    assert table["k"].type.index_type == pa.int8()
    assert sorted(apply([table], counts_by_key())) == expected
    read = ReadTables(str(tmp_path), columns=["k", "u"])
    assert sorted(run(lambda pipeline: pipeline | read | counts_by_key())) == expected
    assert command(["distinct", str(tmp_path), "--column=u", "--by=k", "--format=jsonl"]) == 0
    assert len([json.loads(line) for line in capsys.readouterr().out.splitlines()]) == len(expected)


def test_a_list_of_string_views_from_polars_is_a_key():
    table = pa.table(pl.DataFrame({"k": [["a"], ["a"]], "u": [1, 2]}))
    assert apply([table], counts_by_key()) == [(["a"], 2)]


def test_a_batched_column_of_nulls_counts_nothing_and_one_of_no_lists_is_named():
    batched = {"input_batched": True}
    assert apply([pa.table({"k": [1], "u": [None]})], counts_by_key(**batched)) == [(1, 0)]
    with pytest.raises(Exception, match="the column 'u' must hold lists, not int64"):
        apply([pa.table({"k": [1], "u": [3]})], counts_by_key(**batched))


def test_a_ranking_refuses_text_that_is_not_utf8_in_one_pass_or_two():
    broken = pa.array([b"fine", b"\xff"]).view(pa.string())
    sketch = bs.MisraGries()
    with pytest.raises(ValueError, match="not UTF-8; cast the column to binary"):
        sketch.update(broken)
    assert sketch == bs.MisraGries()
    two_passes = bs.HeavyHitters.Globally(input_batched=True, sketch=bs.CountMin())
    with pytest.raises(Exception, match="not UTF-8; cast the column to binary"):
        apply([None], beam.Map(lambda _: broken) | two_passes)
