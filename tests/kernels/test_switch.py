"""Nobody gets the portable kernels without choosing them or being told."""

import os
import subprocess
import sys

import pytest

from tests.support.data import ROOT

PROGRAM = """
import sys
sys.modules["beam_sketches.kernels.native.core"] = None  # as if it had not been compiled
from beam_sketches.kernels.switch import warn_if_portable
print("imported", file=sys.stderr)
warn_if_portable()
warn_if_portable()
"""


def lines_logged(program, chosen):
    environment = os.environ | {"BEAM_SKETCHES_KERNELS": chosen}
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, check=True)
    return done.stderr.decode().splitlines()


def test_falling_back_logs_one_line_with_the_cause_and_the_way_out():
    first, line = lines_logged(PROGRAM, "")
    assert first == "imported"
    assert all(words in line for words in ("portable", "native.core", "wheel", "C compiler"))


def test_nothing_is_logged_if_the_portable_kernels_were_chosen():
    assert lines_logged(PROGRAM, "portable") == ["imported"]


def test_nothing_is_logged_on_the_compiled_kernels():
    pytest.importorskip("beam_sketches.kernels.native.core")
    assert lines_logged(PROGRAM.replace("sys.modules[", "{}["), "") == ["imported"]
