"""Streams on a local Flink: events a second, and the size of the checkpoints.

Flink's job server is of an older Beam, so the jobs run in the Python that ``make bench`` installs
for it.
"""

import logging
import os
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import apache_beam as beam

import beam_sketches as bs
from benchmarks.measure import target
from tests.runners import servers
from tests.runners.checkpointed import Job

ROOT = Path(__file__).resolve().parent.parent
EVENTS = int(os.environ.get("EVENTS", "200000"))
OURS, RELEASED, COUNT = "DistinctCount", "DistinctCount, precombine=False", "Beam's Count"
CONTENDERS = {
    OURS: bs.DistinctCount.PerKey,
    RELEASED: lambda: bs.DistinctCount.PerKey(precombine=False),
    COUNT: beam.combiners.Count.PerKey,
}


class Shape(NamedTuple):
    keys: int
    # After a shuffle Flink makes bundles of 1,000, as it does after a source in Java. Without one,
    # all that the source in Python yields at once is a bundle.
    is_shuffled: bool


SHAPES = {
    "10 keys, in one bundle": Shape(10, False),
    "10 keys, in bundles of 1,000": Shape(10, True),
    "10,000 keys, in bundles of 1,000": Shape(10_000, True),
}


def main() -> None:
    tools = ROOT / ".tools"
    pythons, jars = (
        sorted(tools.glob(path)) for path in ("beam-*/bin/python", "flink-*/job-*.jar")
    )
    if not (pythons and jars):
        print("\nStreams: Flink is missing; run make -f tests/runners/Makefile flink-tools")
        return
    command = [ROOT / "tests/runners/on_loopback.sh", pythons[-1], "-m", "benchmarks.streams"]
    variables = {**os.environ, "FLINK_JOB_SERVER": str(jars[-1]), "PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=ROOT, env=variables, stderr=subprocess.PIPE, text=True)
    if done.returncode:
        raise RuntimeError(f"the jobs on Flink failed:\n{done.stderr[-5000:]}")


def start(flink: list[str], folder: Path, name: str, shape: Shape, stays_open: bool) -> Job:
    def as_pair(number: int) -> tuple[str, str]:
        return f"key{number % shape.keys}", f"user{number:012}"

    def build(numbers: beam.PCollection) -> dict[str, beam.PCollection]:
        if shape.is_shuffled:
            numbers |= beam.Reshuffle()
        daily = numbers | beam.Map(as_pair) | beam.WindowInto(beam.window.FixedWindows(86_400))
        return {name: daily | CONTENDERS[name]()}

    job = Job(folder, 1 + stays_open, build, size=EVENTS, stops=[1] * stays_open)
    return job.start(*flink, "--checkpointing_interval=2000")


def measure(name: str, shape: Shape) -> tuple[float, int]:
    """Return the events a second, up to the last result, and the checkpoint of an open window."""
    with tempfile.TemporaryDirectory() as folder, servers.flink(java_flags=[]) as flink:
        # The first job also warms the JVM up.
        size = start(flink, Path(folder, "open"), name, shape, stays_open=True).checkpoint_at(1)
        job = start(flink, Path(folder, "timed"), name, shape, stays_open=False)
        job.wait_until(lambda: len(job.results(name)) == shape.keys)
        return EVENTS / job.seconds_to_last_result(), size


def run_jobs() -> None:
    logging.disable(logging.WARNING)
    for title, shape in SHAPES.items():
        names = list(CONTENDERS) if shape.keys == 10 else [OURS, RELEASED]
        print(f"\nFlink, {EVENTS:,} different items in one window, {title}")
        speeds = {}
        for name in names:
            speeds[name], size = measure(name, shape)
            shown = f"{speeds[name]:>9,.0f} events/s{speeds[name] / speeds[OURS]:>7.2f} x"
            print(f"  {name:<36}{shown}{size / 1e6:>9.2f} MB checkpoint", flush=True)
        target("speed against precombine=False", speeds[OURS] / speeds[RELEASED], at_least=1.5)


if __name__ == "__main__":
    run_jobs()
