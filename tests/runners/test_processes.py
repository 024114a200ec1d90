"""Workers that are processes of their own."""

import os
from pathlib import Path

import apache_beam as beam

import beam_sketches as bs
from tests.runners.test_engines import EVERY_SKETCH, HASH_BASED, stored
from tests.support.pipelines import run

# The first worker to start takes the portable kernels, and the other the native ones.
CHOOSE_KERNELS = """
import os
try:
    os.mkdir(os.path.join(os.path.dirname(__file__), "taken"))
    os.environ["BEAM_SKETCHES_KERNELS"] = "portable"
except FileExistsError:
    os.environ["BEAM_SKETCHES_KERNELS"] = "native"
"""
KEYS = 1_000_000
# Beam's buffers take about 250 MB with its own Count, and its table holds 100,000 accumulators.
# This leaves each 2.5 KB, where a dense default sketch has 8 KB of registers alone.
MAX_GROWTH_MB = 500


def items_of(chunk):
    return [f"é{chunk * 150 + n}" for n in range(200)]


def test_native_and_portable_workers_of_one_job_give_the_bytes_of_a_loop(
    processes, tmp_path, monkeypatch
):
    (tmp_path / "sitecustomize.py").write_text(CHOOSE_KERNELS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    fn = beam.combiners.TupleCombineFn(EVERY_SKETCH, beam.combiners.ToSetCombineFn())

    def build(pipeline):
        items = pipeline | beam.Create(range(20)) | beam.FlatMap(items_of)
        return items | beam.Map(lambda item: (item, bs.kernels_in_use())) | beam.CombineGlobally(fn)

    ((sketches, kernels),) = run(build, *processes)
    assert kernels == {"native", "portable"}
    items = [item for chunk in range(20) for item in items_of(chunk)]
    assert stored(sketches) == stored(subject.of(items, seed=1) for subject in HASH_BASED)


def megabytes(field):
    status = Path("/proc/self/status").read_text()
    return int(status.split(f"{field}:")[1].split()[0]) * 1024 / 1e6


class Tally(beam.DoFn):
    """Yields, for each bundle: its keys, how many have the right answer, and the peak memory."""

    def start_bundle(self):
        self._keys = self._right = 0

    def process(self, pair):
        self._keys += 1
        self._right += pair[1].lower == pair[1].upper == 1 + pair[0] % 3

    def finish_bundle(self):
        tally = self._keys, self._right, megabytes("VmHWM")
        yield beam.window.GlobalWindows.windowed_value(tally)


def pairs_of_many_keys(_, folder):
    (folder / "start").write_text(str(megabytes("VmRSS")))
    return ((key, item) for key in range(KEYS) for item in range(1 + key % 3))


def test_a_million_small_keys_fit_in_a_bounded_worker(processes, tmp_path):
    def build(pipeline):
        pairs = pipeline | beam.Impulse() | beam.FlatMap(pairs_of_many_keys, tmp_path)
        return pairs | bs.DistinctCount.PerKey() | beam.ParDo(Tally())

    keys, right, peaks = zip(*run(build, *processes, "--direct_num_workers=1"), strict=True)
    assert sum(keys) == sum(right) == KEYS
    growth = max(peaks) - float((tmp_path / "start").read_text())
    print(f"the worker grew by {growth:.0f} MB")
    assert growth < MAX_GROWTH_MB
