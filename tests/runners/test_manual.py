"""The lines of the manual that run a job on one machine. test_engines.py runs Flink's."""

import subprocess
import sys

import pytest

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
