"""The pipelines that the benchmarks time: one worker, on the FnApiRunner."""

import logging
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from benchmarks import data

# The source reads these in place, so that making the input is no part of any pipeline's time.
_COLUMNS: list[list[str]] = []


def run(build: Callable[[Any], Any]) -> None:
    logging.disable(logging.WARNING)
    with beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner"])) as pipeline:
        build(pipeline)


def over_pairs(
    transform: Callable[[], Any], rows: int, keys: int, zipf: bool = False
) -> Callable[[], None]:
    """Return a job that feeds (key, string) pairs, already in memory, to ``transform()``."""

    def build(pipeline: Any) -> Any:
        source = beam.FlatMap(_pairs).with_output_types(tuple[str, str])
        return pipeline | beam.Impulse() | source | transform()

    _COLUMNS[:] = [["key"], ["user"]]
    run(build)  # so that no contender pays for a first import
    _COLUMNS[:] = _events(rows, keys, zipf)
    return lambda: run(build)


def combine(fn: type) -> Any:
    return beam.CombinePerKey(fn())


@lru_cache(maxsize=1)
def _events(rows: int, keys: int, zipf: bool) -> list[list[str]]:
    return list(data.events(rows, keys, zipf=zipf).to_pydict().values())


def _pairs(_: Any) -> Iterator[tuple[str, str]]:
    return zip(*_COLUMNS, strict=True)
