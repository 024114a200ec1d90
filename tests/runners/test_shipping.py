"""Each way to install, in an environment that knows nothing of the checkout."""

import json
import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

import beam_sketches as bs
from tests.runners.shipped_job import USERS, digest
from tests.support.data import ROOT

HERE = Path(__file__).resolve().parent
# What Beam's Dataflow runner imports. Its gcp extra is ten times as large.
DATAFLOW_CLIENTS = ("google-cloud-dataflow-client", "google-cloud-pubsub", "google-cloud-storage")


class Environment:
    def __init__(self, folder):
        self.folder, self.bin = folder, folder / "venv/bin"
        self.call(sys.executable, "-m", "venv", "venv")
        shutil.copy(HERE / "shipped_job.py", folder)

    def call(self, *command, **variables):
        unset = ("PYTHONPATH", "BEAM_SKETCHES_KERNELS")
        inherited = {name: value for name, value in os.environ.items() if name not in unset}
        done = subprocess.run(
            command, cwd=self.folder, env=inherited | variables, stdout=subprocess.PIPE, check=True
        )
        return done.stdout.decode()

    def pip(self, *arguments, **variables):
        self.call(
            self.bin / "pip", "--quiet", "--disable-pip-version-check", *arguments, **variables
        )

    def install(self, package, **variables):
        self.pip("uninstall", "--yes", "beam-sketches")
        self.pip("install", "--no-compile", package, **variables)

    def offline(self, program, *arguments):
        return self.call(HERE / "on_loopback.sh", self.bin / program, *arguments)

    def job(self, *arguments):
        return json.loads(self.offline("python", "shipped_job.py", *arguments).splitlines()[-1])

    def package(self):
        (found,) = self.folder.glob("venv/lib/*/site-packages/beam_sketches")
        return found


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return Environment(tmp_path_factory.mktemp("clean"))


@pytest.fixture(scope="module")
def sdist(clean):
    clean.call(sys.executable, "-m", "build", "--sdist", "--outdir=sdist", ROOT)
    (built,) = clean.folder.glob("sdist/*.tar.gz")
    return built


@pytest.fixture(scope="module")
def wheel(clean, sdist):
    """Built from the sdist, as pip does on a worker that is given one."""
    clean.pip("wheel", "--no-deps", "--wheel-dir=wheel", sdist)
    (built,) = clean.folder.glob("wheel/*.whl")
    return built


def check_the_main_job(clean, kernels):
    expected = {
        "distinct": list(bs.DistinctCountFn().apply(USERS)),
        "top": len(USERS),
        "f2": list(bs.SecondMomentFn().apply(USERS)),
        "merged": digest(bs.BuildFn(bs.UltraLogLog()).apply(USERS)),
        "table": digest(bs.BuildFn(bs.CountSketch()).apply(USERS)),
    }
    source = str(clean.package() / "__init__.py")
    assert clean.job("run") == {name: [value, kernels, source] for name, value in expected.items()}
    assert (clean.package() / "providers.yaml").is_file()
    (clean.folder / "visits.csv").write_text("user\nann\nbo\nann\n")
    command = "beam-sketches distinct visits.csv --column=user --format=jsonl"
    assert json.loads(clean.offline(*command.split()))["upper"] == 2


def test_the_wheel_runs_the_main_job_with_no_main_session(clean, wheel):
    clean.install(wheel)
    check_the_main_job(clean, "native")


def test_the_sdist_installs_with_no_compiler_and_gives_the_same_bytes(clean, sdist):
    clean.install(sdist, CC=str(clean.folder / "no-compiler"))
    check_the_main_job(clean, "portable")


def test_an_install_from_git_runs_the_main_job(clean):
    compiler = clean.folder / "quick-cc"  # the wheel has tried the optimiser, which is slow
    compiler.write_text('#!/bin/sh\nexec cc "$@" -O0\n')
    compiler.chmod(0o755)
    clean.install(f"git+{ROOT.as_uri()}", CC=str(compiler))
    check_the_main_job(clean, "native")


def test_dataflow_translates_the_job_alike_after_every_line_has_moved(clean, wheel):
    clean.install(wheel)
    wanted = [line.partition(";")[0] for line in metadata.requires("apache-beam")]
    clean.pip("install", "--no-compile", *(w for w in wanted if w.startswith(DATAFLOW_CLIENTS)))
    before = clean.job("dataflow", wheel)
    assert list(before) == ["JOB_TYPE_BATCH", "JOB_TYPE_STREAMING"]
    for job in before.values():
        assert wheel.name in job["staged"]
        assert any(step.startswith("DistinctCount.Globally") for step in job["steps"])

    for source in [clean.folder / "shipped_job.py", *clean.package().rglob("*.py")]:
        source.write_bytes(b"\n\n\n" + source.read_bytes())
    assert clean.job("dataflow", wheel) == before
