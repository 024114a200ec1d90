"""Streams on a local Flink: events a second, and the size of the checkpoints.

Flink's job server is of an older Beam, so the jobs run in the Python that ``make bench`` installs
for it. Each has one source, and bundles of 1,000 events as Flink would make them.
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
from tests.runners.checkpointed import BUNDLE, Job

ROOT = Path(__file__).resolve().parent.parent
BUNDLES = int(os.environ.get("BUNDLES", "400"))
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


def measure(
    flink: list[str], name: str, shape: tuple[int, bool], bundles: int
) -> tuple[float, int]:
    """Return the events a second, from the first to the last result, and the largest checkpoint."""

    def build(numbers: beam.PCollection) -> dict[str, beam.PCollection]:
        pairs = numbers | beam.Map(as_pair, *shape).with_output_types(tuple[str, str])
        return {
            name: pairs | beam.WindowInto(beam.window.FixedWindows(86_400)) | CONTENDERS[name]()
        }

    def has_ended() -> bool:
        sizes.append(job.checkpoint_bytes())
        return len(job.results(name)) == shape[0]

    sizes: list[int] = []
    with tempfile.TemporaryDirectory() as folder:
        with Job(Path(folder), bundles, build).running(
            *flink, "--checkpointing_interval=2000"
        ) as job:
            job.wait_until(has_ended)
        return bundles * BUNDLE / job.seconds_to_last_result(), max(sizes)


def run_jobs() -> None:
    logging.disable(logging.WARNING)
    with servers.flink(java_flags=[]) as flink:
        measure(flink, RELEASED, SHAPES["10 keys"], BUNDLES // 2)  # This warms the JVM up.
        for title, shape in SHAPES.items():
            names = list(CONTENDERS) if title == "10 keys" else [OURS, RELEASED]
            print(f"\nFlink, {BUNDLES * BUNDLE:,} different items in one window, {title}")
            speeds = {}
            for name in names:
                speeds[name], size = measure(flink, name, shape, BUNDLES)
                speed = f"{speeds[name]:>9,.0f} events/s{speeds[name] / speeds[OURS]:>7.2f} x"
                print(f"  {name:<36}{speed}{size / 1e6:>9.2f} MB checkpoint", flush=True)
            target("speed against precombine=False", speeds[OURS] / speeds[RELEASED], at_least=1.5)


if __name__ == "__main__":
    run_jobs()
