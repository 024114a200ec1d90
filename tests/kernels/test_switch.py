"""Nobody gets the portable kernels without choosing them or being told."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import beam_sketches as bs
from tests.support.data import ROOT

PROGRAM = """
import sys
sys.modules["beam_sketches.kernels.native.core"] = None  # as if it had not been compiled
from beam_sketches.kernels.switch import warn_if_portable
print("imported", file=sys.stderr)
warn_if_portable()
warn_if_portable()
"""


def lines_logged(program, chosen, folder=ROOT):
    environment = os.environ | {"BEAM_SKETCHES_KERNELS": chosen}
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, check=True)
    return done.stderr.decode().splitlines()


@pytest.mark.parametrize(("in_clone", "advice"), [(False, "wheel"), (True, "outside the clone")])
def test_falling_back_logs_one_line_with_the_cause_and_the_way_out(in_clone, advice, tmp_path):
    package = Path(bs.__file__).parent
    shutil.copytree(
        package, tmp_path / package.name, ignore=shutil.ignore_patterns("*.so", "*.pyd")
    )
    if in_clone:
        (tmp_path / "cibuildwheel.toml").touch()
    first, line = lines_logged(PROGRAM, "", tmp_path)
    assert first == "imported"
    assert all(words in line for words in ("portable", "kernels.native.", advice, "C compiler"))


def test_nothing_is_logged_if_the_portable_kernels_were_chosen():
    assert lines_logged(PROGRAM, "portable") == ["imported"]


def test_nothing_is_logged_on_the_compiled_kernels():
    pytest.importorskip("beam_sketches.kernels.native.core")
    assert lines_logged(PROGRAM.replace("sys.modules[", "{}["), "") == ["imported"]
