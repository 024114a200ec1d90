import io
import json
import re
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.io.filesystem import FileMetadata, FileSystem

from beam_sketches.cli import progress, running

BUCKET = {}


class Upload(io.BytesIO):
    def __init__(self, path):
        super().__init__()
        self._path = path

    def close(self):
        if not self.closed:
            BUCKET[self._path] = self.getvalue()
        super().close()


class Bucket(FileSystem):
    """An object store in memory. Beam finds it by its scheme."""

    @classmethod
    def scheme(cls):
        return "bucket"

    def join(self, base, *names):
        return "/".join([base.rstrip("/"), *names])

    def split(self, path):
        return tuple(path.rsplit("/", 1))

    def has_dirs(self):
        return False

    def _list(self, prefix):
        return [self.metadata(path) for path in BUCKET if path.startswith(prefix)]

    def create(self, path, *_, **__):
        return io.BufferedWriter(Upload(path))

    def open(self, path, *_, **__):
        return io.BufferedReader(io.BytesIO(BUCKET[path]))

    def rename(self, sources, destinations):
        BUCKET.update(zip(destinations, map(BUCKET.pop, sources), strict=True))

    def exists(self, path):
        return path in BUCKET

    def metadata(self, path):
        return FileMetadata(path, len(BUCKET[path]))

    def delete(self, paths):
        for path in list(BUCKET):
            if any(path == p or (p.endswith("/") and path.startswith(p)) for p in paths):
                del BUCKET[path]

    mkdirs = copy = size = last_updated = checksum = None


def test_every_path_may_be_on_another_of_beams_filesystems(command, visits):
    pq.write_table(pa.table({"user": ["cid"]}), "more.parquet")
    BUCKET.clear()
    BUCKET["bucket://b/in/_SUCCESS"] = b"?"
    for name in "visits.csv", "more.parquet":
        BUCKET[f"bucket://b/in/day/{name}"] = Path(name).read_bytes()
    inputs = set(BUCKET)

    command.succeeds(
        "distinct bucket://b/in --column user --split-bytes 50 --temp_location bucket://b/tmp "
        "--save bucket://b/saved --output bucket://b/out.jsonl"
    )
    assert set(BUCKET) - inputs == {"bucket://b/saved", "bucket://b/out.jsonl"}
    assert json.loads(BUCKET["bucket://b/out.jsonl"])["estimate"] == 3
    assert command.answers("merge bucket://b/sav*")[0]["estimate"] == 3


def test_a_bundle_that_is_run_twice_counts_once(command, visits):
    line = "top visits.csv --column user --format csv --direct_runner_bundle_repeat 1"
    result = command.succeeds(line)
    assert result.out == "user,estimate,lower,upper\nann,3,3,3\nbob,1,1,1\n"
    assert result.err == "5 rows read, 1 missing, 0 rejected\n"


def test_a_worker_in_another_process_reports_a_bad_row_in_one_line(command, monkeypatch):
    class OutOfReach(dict):
        def get(self, name):
            return None

    monkeypatch.setattr(progress, "_WATCHES", OutOfReach())
    Path("a.csv").write_text("a,b\n1\n")
    message = command.fails("distinct a.csv --column a")
    assert re.fullmatch(r"beam-sketches: a\.csv, line 2: has 1 cell .* --rejects FILE", message)


def test_no_step_is_named_after_a_line_number_or_a_temporary_path(command, visits, monkeypatch):
    def stop(pipeline):
        labels.append(sorted(pipeline.applied_labels))
        raise ValueError("built")

    labels = []
    monkeypatch.setattr(beam.Pipeline, "run", stop)
    for _ in range(2):
        command.fails("top visits.csv --column user --time ts --window 1h")
    assert labels[0] == labels[1]
    assert not [label for label in labels[0] if "lambda" in label and "Parts" not in label]


@pytest.mark.parametrize(("cores", "parts", "workers"), [(8, 3, 3), (2, 64, 2), (8, 1, 1)])
def test_by_default_there_is_a_local_worker_for_each_core_that_has_work(
    monkeypatch, cores, parts, workers
):
    monkeypatch.setattr(running, "_usable_cores", lambda: cores)
    arguments = running.argparse.Namespace(beam_flags=[], runner_option=[], verbose=False)
    options = running.Launcher(arguments)._options(parts).get_all_options()
    assert (options["runner"], options["direct_num_workers"]) == ("FnApiRunner", workers)
