"""A job that was started on release 0.1.0 finds its steps again."""

import json
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.runners.dataflow.dataflow_runner import DataflowRunner

from beam_sketches.transforms.routes.conditions import keeps_released_steps
from tests.transforms.released.steps import INPUTS, local_pipeline, steps_of

RELEASED = json.loads((Path(__file__).parent / "released/steps.json").read_text())


@pytest.mark.parametrize("source", INPUTS)
def test_without_precombining_the_steps_and_coders_are_those_released(source):
    assert steps_of(local_pipeline(), source, precombine=False) == RELEASED[source]


@pytest.mark.parametrize("source", INPUTS)
def test_a_streaming_job_on_dataflow_has_the_steps_and_coders_released(source):
    pipeline = local_pipeline("--runner=DataflowRunner", "--streaming")
    assert steps_of(pipeline, source) == RELEASED[source]


@pytest.mark.parametrize(
    ("flags", "source", "keeps"),
    [
        (["--runner=DataflowRunner", "--streaming"], beam.Impulse, True),
        (["--runner=dataflow"], INPUTS["stream"], True),
        (["--runner=DataflowRunner"], beam.Impulse, False),
        (["--runner=FlinkRunner", "--streaming"], INPUTS["stream"], False),
        (["--streaming"], INPUTS["stream"], False),
    ],
)
def test_only_a_stream_on_dataflow_keeps_the_released_steps(flags, source, keeps):
    pipeline = local_pipeline(*flags)
    _ = pipeline | source()
    assert keeps_released_steps(pipeline) == keeps


def test_dataflow_is_recognised_when_it_is_given_as_an_object():
    pipeline = local_pipeline("--streaming")
    pipeline.runner = DataflowRunner()  # The constructor would ask for a project and a bucket.
    assert keeps_released_steps(pipeline)
