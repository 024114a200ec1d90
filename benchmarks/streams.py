"""Streams on a local Flink: events a second, and the size of the checkpoints.

Flink's job server is of an older Beam, so the jobs run in the Python that ``make bench`` installs
for it. Each has one source, and Flink's own bundles of 1,000 events.
"""

import logging
import os
import subprocess
import tempfile
from pathlib import Path

import apache_beam as beam

import beam_sketches as bs
from benchmarks.measure import target
from tests.runners import servers
from tests.runners.checkpointed import Job

ROOT = Path(__file__).resolve().parent.parent
EVENTS = int(os.environ.get("EVENTS", "500000"))
OURS, RELEASED, COUNT = "DistinctCount", "DistinctCount, precombine=False", "Beam's Count"
CONTENDERS = {
    OURS: bs.DistinctCount.PerKey,
    RELEASED: lambda: bs.DistinctCount.PerKey(precombine=False),
    COUNT: beam.combiners.Count.PerKey,
}
# The number of keys, and whether one of them has nine tenths of the events.
SHAPES = {
    "10 keys": (10, False),
    "10 keys, one with 90% of the events": (10, True),
    "10,000 keys, so that a bundle holds each at most once": (10_000, False),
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


def as_pair(number: int, keys: int, is_skewed: bool) -> tuple[str, str]:
    key = 0 if is_skewed and number // keys % 10 else number % keys
    return f"key{key}", f"user{number:012}"


def start(
    flink: list[str], folder: Path, name: str, shape: tuple[int, bool], stays_open: bool
) -> Job:
    def build(numbers: beam.PCollection) -> dict[str, beam.PCollection]:
        # After the shuffle, Flink makes the bundles, as it does after a source in Java.
        pairs = (
            numbers
            | beam.Reshuffle()
            | beam.Map(as_pair, *shape).with_output_types(tuple[str, str])
        )
        return {
            name: pairs | beam.WindowInto(beam.window.FixedWindows(86_400)) | CONTENDERS[name]()
        }

    job = Job(folder, 1 + stays_open, build, size=EVENTS, stops=[1] * stays_open)
    return job.start(*flink, "--checkpointing_interval=2000")


def speed(flink: list[str], folder: Path, name: str, shape: tuple[int, bool]) -> float:
    """Return the events a second, from the first event to the last result."""
    job = start(flink, folder, name, shape, stays_open=False)
    job.wait_until(lambda: len(job.results(name)) == shape[0])
    return EVENTS / job.seconds_to_last_result()


def measure(name: str, shape: tuple[int, bool]) -> tuple[float, int]:
    """Return the speed, and the bytes of a checkpoint with all the events in an open window."""
    with tempfile.TemporaryDirectory() as folder, servers.flink(java_flags=[]) as flink:
        # The first job also warms the JVM up.
        job = start(flink, Path(folder, "open"), name, shape, stays_open=True)
        size = job.checkpoint_at(1)
        job.go_on_from(1)
        job.wait_until(lambda: len(job.results(name)) == shape[0])
        return speed(flink, Path(folder, "timed"), name, shape), size


def run_jobs() -> None:
    logging.disable(logging.WARNING)
    for title, shape in SHAPES.items():
        names = list(CONTENDERS) if title == "10 keys" else [OURS, RELEASED]
        print(f"\nFlink, {EVENTS:,} different items in one window, {title}")
        speeds = {}
        for name in names:
            speeds[name], size = measure(name, shape)
            shown = f"{speeds[name]:>9,.0f} events/s{speeds[name] / speeds[OURS]:>7.2f} x"
            print(f"  {name:<36}{shown}{size / 1e6:>9.2f} MB checkpoint", flush=True)
        target("speed against precombine=False", speeds[OURS] / speeds[RELEASED], at_least=1.5)


if __name__ == "__main__":
    run_jobs()
