import subprocess
import sys
from importlib import resources

import apache_beam as beam
import pytest
import yaml
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.typehints.schemas import named_fields_from_element_type
from apache_beam.yaml import main, yaml_provider, yaml_transform

from tests.support.manual import blocks, shell_lines, text_of
from tests.support.pipelines import ENGINE, run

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
            {"field": ["country", "user"], "fanout": 2},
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
    ],
    ids=["distinct", "f2", "top"],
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
    ],
)
def test_a_wrong_config_fails_when_the_pipeline_is_built(kind, config, message):
    pipeline = beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner"]))
    with pytest.raises(ValueError, match=message):
        _ = visits(pipeline) | transform(kind, **config)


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
