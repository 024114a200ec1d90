import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from beam_sketches.cli import report

pytestmark = pytest.mark.usefixtures("visits")
COUNT = "distinct visits.csv --column user"


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("", "name a command"),
        ("count visits.csv", "invalid choice"),
        ("distinct visits.csv", "--column NAME"),
        ("distinct visits.csv --colum user", "did you mean --column?"),
        (f"{COUNT} --runer FlinkRunner", "did you mean --runner?"),
        (f"{COUNT} --state_backend filesystem", "--runner-option state_backend=VALUE"),
        (f"{COUNT} --weight bytes", "--weight is not a flag of beam-sketches distinct"),
        (f"{COUNT} -x", "unrecognized arguments: -x"),
        (f"{COUNT} --direct_num_workers many", "invalid int value"),
        (f"{COUNT} --window 1h", "--time and --window go together"),
        (f"{COUNT} --time ts --window 10", "such as 10m"),
        (f"{COUNT} --time ts --window 1h --every 2h", "swap them"),
        (f"{COUNT} --time ts --window 365d --every 1s", "31,536,000 windows"),
        (f"{COUNT} --time ts --window daily", "or one of day, week, month"),
        (f"{COUNT} --time ts --window week --every 1d", "--window 28d --every 1d"),
        (f"{COUNT} --time ts --window 7d --week-starts sunday", "is for --window week"),
        ("merge s --window day --timezone Paris", "--timezone 'Paris' is unknown"),
        ("merge s --window 1d --timezone Europe/Paris", "--timezone is for --window day"),
        ("quantiles visits.csv --column bytes --rank 99", "such as 0.99 for p99"),
        ("quantiles visits.csv --column bytes --size 1", "--size must be"),
        ("quantiles visits.csv --column bytes --column ts", "one --column"),
        ("quantiles visits.csv --column bytes --type bytes=text", "--type bytes=float"),
        (f"{COUNT} --error 2", "such as 0.01 for 1%"),
        (f"{COUNT} --error 1e-9", "error"),
        (f"{COUNT} --seed -1", "seed must be"),
        (f"{COUNT} --type user=integer", "one of text, int"),
        (f"{COUNT} --type usr=int", "no --column or --by"),
        (f"{COUNT} --timezone Paris", "Europe/Paris"),
        (f"{COUNT} --column ts --sketch theta", "one --column only"),
        (f"{COUNT} --type user=float --sketch bigquery", "--type user=text or"),
        (f"{COUNT} --plot a.txt", ".png"),
        (f"{COUNT} --output ./visits.csv", "would overwrite the input"),
        (f"{COUNT} --output a --save a", "name the same file"),
        (f"{COUNT} --by sketch --save a", "its own column 'sketch'"),
        (f"{COUNT} --runner DataflowRunner", "--temp_location"),
        ("top visits.csv --column user --top 3 --share 0.1", "not both"),
    ],
)
def test_a_wrong_command_line_is_one_line_with_the_way_out(command, line, advice):
    assert advice in command.fails(line, status=2)


@pytest.mark.parametrize("name", ["", "distinct", "top", "f2", "quantiles", "merge", "inspect"])
def test_every_command_has_help(command, name):
    assert f"usage: beam-sketches {name}" in command.succeeds(f"{name} --help").out


def test_beams_flags_pass_through_wherever_they_stand(command):
    line = "distinct --runner BundleBasedDirectRunner visits.csv --no_pipeline_type_check"
    assert command.answers(f"{line} --column user")[0]["estimate"] == 2
    assert "NoSuchRunner" in command.fails(f"{COUNT} --runner=NoSuchRunner")


def test_a_new_process_prints_nothing_but_the_answer_and_the_count():
    line = [sys.executable, "-m", "beam_sketches.cli", *COUNT.split(), "--format=jsonl"]
    result = subprocess.run(line, capture_output=True, text=True, check=True)
    assert json.loads(result.stdout)["estimate"] == 2
    assert result.stderr == "5 rows read, 1 missing, 0 rejected\n"


def test_a_bad_row_stops_the_run_or_is_kept(command):
    with Path("visits.csv").open("a") as file:
        file.write("cid,FR,\x1b[2Jsoon,1\n")
    line = f"{COUNT} --time ts --window 1d"
    assert r"visits.csv, line 7: column 'ts': '\x1b[2Jsoon' is not" in command.fails(line)

    result = command.succeeds(f"{line} --rejects bad.jsonl")
    assert "6 rows read, 1 missing, 1 rejected (kept in bad.jsonl)" in result.err
    reject = json.loads(Path("bad.jsonl").read_text())
    assert (reject["position"], reject["text"]) == ("line 7", "cid,FR,\x1b[2Jsoon,1")


def test_a_failed_run_leaves_every_file_as_it_was(command, tmp_path, monkeypatch):
    def fail(answers, out):
        out.write(b"half")
        raise OSError(28, "No space left on device")

    Path("old.csv").write_text("old")
    Path("old.parquet").write_text("old")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setitem(report.results.WRITERS, "csv", fail)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    line = f"{COUNT} --save old.parquet --rejects new.jsonl --output old.csv"
    message = command.fails(line)
    assert "old.csv: cannot be written: No space left" in message
    [kept] = tmp_path.glob("beam-sketches-answers-*")
    assert f"the answers are kept in {kept / 'save.parquet'}" in message
    assert command.answers("inspect", kept / "save.parquet")[0]["estimate"] == 2
    shutil.rmtree(kept)
    assert "is not an ISO 8601" in command.fails(
        f"{COUNT} --output old.csv --time country --window 1d"
    )
    assert "folder does not exist" in command.fails(f"{COUNT} --output no/such.csv")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_outputs_suffix_chooses_its_format(command):
    assert command.succeeds(f"{COUNT} --output a.csv --plot a.png").out == ""
    assert Path("a.csv").read_text() == "estimate,lower,upper\n2,2,2\n"
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
