import datetime as dt
import subprocess
import sys
from decimal import Decimal
from importlib import resources

import apache_beam as beam
import pytest
import yaml
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.typehints.schemas import named_fields_from_element_type
from apache_beam.utils.timestamp import Timestamp
from apache_beam.yaml import main, yaml_provider, yaml_transform

from tests.support.manual import blocks, shell_lines, text_of
from tests.support.pipelines import ENGINE, run, with_span

LISTING = str(resources.files("beam_sketches") / "providers.yaml")
VISITS = [("de", "ann", 2), ("de", "ann", 3), ("de", "bo", 1), ("fr", "ann", 7), (None, None, 1)]


def transform(kind, **config):
    providers = yaml_provider.merge_providers(yaml_provider.load_providers(LISTING))
    return yaml_transform.YamlTransform(yaml.dump({"type": kind, "config": config}), providers)


def visits(pipeline):
    return (
        pipeline
        | beam.Create(VISITS)
        | beam.MapTuple(
            lambda *row: beam.Row(country=row[0], user=row[1], lower=row[2])
        ).with_output_types(
            beam.typehints.row_type.RowTypeConstraint.from_fields(
                [("country", str | None), ("user", str | None), ("lower", int)]
            )
        )
    )


@pytest.mark.parametrize(
    ("kind", "config", "fields", "rows"),
    [
        (
            "DistinctCount",
            {"field": "user", "group_by": "country", "confidence": 0.9},
            "country value lower upper confidence",
            {("de", 2, 2, 2, 0.9), ("fr", 1, 1, 1, 0.9), (None, 0, 0, 0, 0.9)},
        ),
        (
            "SecondMoment",
            {"field": ["country", "user"], "fanout": 2, "precombine": False},
            "value lower upper confidence",
            {(7, 7, 7, 0.95)},
        ),
        (
            "HeavyHitters",
            {"field": "user", "group_by": ["country"], "weight": "lower", "top": 2},
            "country rank item estimate lower upper total",
            {
                ("de", 1, "ann", 5, 5, 5, 6),
                ("de", 2, "bo", 1, 1, 1, 6),
                ("fr", 1, "ann", 7, 7, 7, 7),
            },
        ),
        (
            "Quantiles",
            {"field": "lower", "group_by": "user", "ranks": [0.5]},
            "user rank value lower upper count sum min max",
            {
                ("ann", 0.5, 3, 3, 3, 3, 12, 2, 7),
                ("bo", 0.5, 1, 1, 1, 1, 1, 1, 1),
                (None, 0.5, 1, 1, 1, 1, 1, 1, 1),
            },
        ),
    ],
    ids=["distinct", "f2", "top", "quantiles"],
)
def test_rows_come_out_flat_and_with_a_schema(kind, config, fields, rows):
    def build(pipeline):
        results = visits(pipeline) | transform(kind, **config)
        schema = named_fields_from_element_type(results.element_type)
        assert [name for name, _ in schema] == fields.split()
        return results | beam.Reshuffle() | beam.Map(tuple)

    assert sorted(run(build), key=lambda row: (str(row[0]), row[1])) == sorted(
        rows, key=lambda row: (str(row[0]), row[1])
    )


@pytest.mark.parametrize(
    ("kind", "config", "message"),
    [
        ("DistinctCount", {"field": "usr"}, "no field 'usr'; its fields are"),
        ("DistinctCount", {"field": []}, "must name one field"),
        ("DistinctCount", {"field": "user", "group_by": [1]}, "a name or a list"),
        ("DistinctCount", {"field": "user", "group_by": "lower"}, "rename the one in group_by"),
        ("DistinctCount", {"field": "user", "weight": "lower"}, "no weights"),
        ("DistinctCount", {"field": "user", "eror": 0.1}, "eror"),
        ("HeavyHitters", {"field": ["user", "country"]}, "ranks one field"),
        ("Quantiles", {"field": ["user", "country"]}, "takes one field"),
        ("Quantiles", {"field": "lower", "ranks": [99]}, "not 99"),
        ("CalendarWindows", {"unit": "fortnight"}, "fortnight"),
    ],
)
def test_a_wrong_config_fails_when_the_pipeline_is_built(kind, config, message):
    pipeline = beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner"]))
    with pytest.raises(ValueError, match=message):
        _ = visits(pipeline) | transform(kind, **config)


def typed_rows(pipeline, rows, **types):
    hint = beam.typehints.row_type.RowTypeConstraint.from_fields(list(types.items()))
    as_row = beam.MapTuple(lambda *row: beam.Row(**dict(zip(types, row, strict=True))))
    return pipeline | beam.Create(rows) | as_row.with_output_types(hint)


@pytest.mark.parametrize("config", [{}, {"fanout": 2, "exact": True}], ids=str)
def test_keys_and_items_of_logical_types_keep_their_types(config):
    key = Timestamp(1.5), dt.date(2024, 3, 1), Decimal("0.10")
    types = {"at": Timestamp, "day": dt.date | None, "price": Decimal}
    rows = [(*key, True), (*key, True), (key[0], None, Decimal("0.5"), True)]

    def build(pipeline):
        typed = typed_rows(pipeline, rows, **types, paid=bool)
        by_key = typed | transform("HeavyHitters", field="paid", group_by=list(types), **config)
        return by_key | beam.Reshuffle() | beam.Map(lambda row: repr(tuple(row)[:6]))

    assert sorted(run(build)) == [repr((*rows[2][:3], 1, True, 1)), repr((*key, 1, True, 2))]


@pytest.mark.parametrize("item", [Timestamp(1.5), Decimal("0.5"), 2.0], ids=repr)
@pytest.mark.parametrize("batched", [False, True])
def test_a_hitter_has_the_type_of_its_field(item, batched):
    cell, kind = ([item], list[type(item)]) if batched else (item, type(item))
    top = transform("HeavyHitters", field="x", input_batched=batched) | beam.Reshuffle()
    found = run(lambda p: typed_rows(p, [(cell,)], x=kind) | top | beam.Map(lambda row: row.item))
    assert repr(found) == repr([item])


def test_calendar_windows_keep_the_schema_for_the_next_step():
    def build(pipeline):
        rows = typed_rows(pipeline, [("ann",)], user=str)
        at_the_epoch = beam.Map(lambda row: beam.window.TimestampedValue(row, 0))
        return (
            rows
            | at_the_epoch.with_output_types(rows.element_type)
            | transform("CalendarWindows", unit="month", timezone="Europe/Paris")
            | "Count" >> transform("DistinctCount", field="user")
            | beam.Map(lambda row: row.value)
            | beam.Map(with_span)
        )

    assert run(build) == [((-3600, 31 * 86400 - 3600), 1)]


def test_the_pipelines_of_the_manual_pass_their_own_assertions(tmp_path, monkeypatch):
    page = "docs/yaml.md"
    ((find,),) = shell_lines(page, "python -c")
    listing = subprocess.check_output([sys.executable, "-c", find], text=True).strip()
    (flags,) = shell_lines(page, "python -m apache_beam.yaml.main")
    pipelines = blocks(page, "yaml")
    assert len(pipelines) == text_of(page).count("AssertEqual") > 0
    monkeypatch.chdir(tmp_path)
    for text in pipelines:
        runnable = text.replace("/path/to/beam_sketches/providers.yaml", listing)
        (tmp_path / "visitors.yaml").write_text(runnable)
        main.run([*flags, *ENGINE])
