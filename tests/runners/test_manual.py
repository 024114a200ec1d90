"""The lines of the manual that run a job on one machine. test_engines.py runs Flink's."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from apache_beam.options.pipeline_options import PipelineOptions, SetupOptions
from apache_beam.runners.portability.prism_runner import PrismJobServer

from tests.runners import servers
from tests.support.manual import blocks, shell_lines

IN_A_WINDOW = (
    "beam.Map(beam.window.TimestampedValue, 0) | beam.WindowInto(beam.window.FixedWindows(60))"
)


@pytest.mark.parametrize("runner", ["FnApiRunner", "BundleBasedDirectRunner", "PrismRunner"])
def test_the_readme_job_prints_its_answers(runner, tmp_path):
    lines = shell_lines("docs/runners.md", "python job.py")
    (flags,) = (line for line in lines if line[0] == f"--runner={runner}")
    flags = [flag.replace("$(go env GOPATH)/bin/prism", servers.tool("PRISM")) for flag in flags]
    job = blocks("README.md", "python")[0].replace("Pipeline()", "Pipeline(argv=sys.argv[1:])")
    if "--streaming" in flags:
        job = job.replace("visits | bs.", f"visits | {IN_A_WINDOW} | bs.")
    (tmp_path / "job.py").write_text("import sys\n" + job)
    output = subprocess.check_output([sys.executable, "job.py", *flags], cwd=tmp_path, text=True)
    assert sorted(output.splitlines()) == sorted(blocks("README.md", "text")[0].splitlines())


def test_the_readme_job_runs_as_it_stands_and_beam_picks_prism(tmp_path):
    """Beam finds the local Prism in its own cache, and so downloads nothing."""
    name = Path(PrismJobServer(PipelineOptions([])).path_to_binary()).name
    cache = tmp_path / ".apache_beam/cache/prism/bin"
    cache.mkdir(parents=True)
    (cache / name).write_text(f'#!/bin/sh\ntouch ran\nexec {servers.tool("PRISM")} "$@"\n')
    (tmp_path / "job.py").write_text(blocks("README.md", "python")[0])
    logged = "import logging, runpy; logging.basicConfig(level='INFO'); runpy.run_path('job.py')"
    done = subprocess.run(
        [sys.executable, "-c", logged],
        cwd=tmp_path,
        env={**os.environ, "HOME": str(tmp_path)},
        text=True,
        capture_output=True,
        check=True,
    )
    assert sorted(done.stdout.splitlines()) == sorted(blocks("README.md", "text")[0].splitlines())
    assert (tmp_path / "ran").exists()
    assert "falling back" not in done.stderr.lower()


def test_a_shell_turns_the_dataflow_lines_into_the_names_of_wheels(tmp_path):
    wheels = ["dist/xxhash-3.4-any.whl", "dist/beam_sketches-9.9-any.whl"]
    (tmp_path / "dist").mkdir()
    for wheel in wheels:
        (tmp_path / wheel).touch()
    lines = shell_lines("docs/runners.md", "python job.py")
    found = []
    for line in (line for line in lines if "--runner=DataflowRunner" in line):
        words = subprocess.check_output(
            f"echo {' '.join(line)}", shell=True, cwd=tmp_path, text=True
        )
        found.append(PipelineOptions(words.split()).view_as(SetupOptions).extra_packages)
    assert found == [wheels[1:], wheels]
