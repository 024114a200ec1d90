import json
import re
import signal
import tempfile
import threading
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketches.cli import progress, running
from tests.support.filesystems import Blobs, Bucket, mounted

COUNT = "distinct visits.csv --column user"


@pytest.fixture
def bucket():
    with mounted(Bucket) as store:
        yield store


def test_every_path_may_be_on_another_of_beams_filesystems(command, visits, bucket):
    pq.write_table(pa.table({"user": ["cid"]}), "more.parquet")
    bucket.files["bucket://b/in/_SUCCESS"] = b"?"
    for name in "visits.csv", "more.parquet":
        bucket.files[f"bucket://b/in/day/{name}"] = Path(name).read_bytes()
    inputs = set(bucket.files)

    command.succeeds(
        "distinct bucket://b/in --column user --split-bytes 50 --temp_location bucket://b/tmp "
        "--save bucket://b/saved --output bucket://b/out.jsonl"
    )
    assert set(bucket.files) - inputs == {"bucket://b/saved", "bucket://b/out.jsonl"}
    assert json.loads(bucket.files["bucket://b/out.jsonl"])["estimate"] == 3
    assert command.answers("merge bucket://b/sav*")[0]["estimate"] == 3


def test_an_output_without_permission_is_found_before_the_job(command, visits, bucket, monkeypatch):
    monkeypatch.setattr(running, "run_job", lambda *_: pytest.fail("the job was started"))
    bucket.read_only.append("bucket://b/")
    message = command.fails(f"{COUNT} --output bucket://b/out.csv")
    assert "bucket://b/out.csv: cannot be written: Permission denied" in message


def test_if_permission_is_lost_during_the_job_all_is_kept(command, visits, bucket, monkeypatch):
    def run_and_revoke(*arguments):
        run_job(*arguments)
        bucket.read_only.append("bucket://b/")

    run_job = running.run_job
    monkeypatch.setattr(running, "run_job", run_and_revoke)
    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))
    with Path("visits.csv").open("a") as file:
        file.write("too,few\n")
    message = command.fails(f"{COUNT} --output a.csv --rejects bucket://b/bad.jsonl")
    answers, rejects = message.partition("the answers are kept in ")[2].split(", ")
    assert Path(answers).read_text() == "estimate,lower,upper\n2,2,2\n"
    assert json.loads(Path(rejects).read_text())["text"] == "too,few"


@pytest.mark.parametrize("store", [Bucket, Blobs])
def test_what_the_workers_leave_in_a_bucket_is_fetched_once(command, store, monkeypatch):
    monkeypatch.setattr(running, "delete", lambda folder: None)
    Path("a.csv").write_text("user,key\n" + "".join(f"u,{n}\nbad\n" for n in range(2000)))
    line = (
        f"distinct a.csv --column user --by key --rejects bad --temp_location {store.scheme()}://t"
    )
    with mounted(store) as bucket:
        assert len(command.answers(line)) == len(Path("bad").read_text().splitlines()) == 2000
        assert bucket.fetched == {path: len(data) for path, data in bucket.files.items()}


class RemoteJob:
    """Stands for a job on a cluster. This process gets a signal while it waits for the job."""

    def __init__(self, number, refusal=None):
        self._number, self._refusal = number, refusal
        self.cancelled = threading.Event()

    def job_id(self):
        return "job-7"

    def wait_until_finish(self):
        signal.raise_signal(self._number)
        self.cancelled.wait(10)

    def cancel(self):
        self.cancelled.set()
        if self._refusal:
            raise self._refusal


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_remote_job_is_named_at_once_and_ends_with_the_command(
    command, visits, monkeypatch, number
):
    job = RemoteJob(number)
    monkeypatch.setattr(beam.Pipeline, "run", lambda pipeline: job)
    # A process that a shell starts in the background would ignore Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = command.run(f"{COUNT} --project shop --region europe-west1")
    finally:
        signal.signal(signal.SIGINT, before)
    assert (result.status, job.cancelled.is_set()) == (128 + number, True)
    started, cancelling = result.err.splitlines()[:2]
    assert re.fullmatch(r"started job job-7: https://\S+/europe-west1/job-7\?project=shop", started)
    assert cancelling == "cancelling job job-7"


def test_a_job_that_cannot_be_cancelled_is_named(command, visits, monkeypatch):
    job = RemoteJob(signal.SIGTERM, ConnectionError("no route"))
    monkeypatch.setattr(beam.Pipeline, "run", lambda pipeline: job)
    assert "job-7 may still be running, so cancel it by hand: no route" in command.run(COUNT).err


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
