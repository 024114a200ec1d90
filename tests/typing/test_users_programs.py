"""What mypy makes of users' programs, with none of this project's settings."""

import re
import subprocess
import sys
from pathlib import Path

from tests.support.data import ROOT

# It is no .py file, so that ruff and pytest leave its mistakes alone.
MISTAKES = Path(__file__).with_name("mistakes.txt")
# Users see no errors from inside an installed package, and have no stubs for pyarrow.
FLAGS = ["--config-file=", "--follow-imports=silent", "--disable-error-code=import-untyped"]


def test_mypy_finds_each_planted_mistake_and_nothing_in_the_examples(tmp_path):
    text = MISTAKES.read_text()
    program = tmp_path / "mistakes.py"
    program.write_text(text)
    examples = sorted((ROOT / "pipelines").glob("*.py"))
    cache = f"--cache-dir={ROOT / '.mypy_cache' / 'users'}"
    command = [
        sys.executable,
        "-m",
        "mypy",
        *FLAGS,
        "--check-untyped-defs",
        cache,
        program,
        *examples,
    ]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)

    errors = re.findall(r"^(.+?):(\d+): error: .*\[([a-z-]+)\]$", done.stdout, re.M)
    planted = [
        (program.name, str(number), found[1])
        for number, line in enumerate(text.splitlines(), 1)
        if (found := re.search(r"  # ([a-z-]+)$", line))
    ]
    assert len(planted) >= 12
    assert f"checked {len(examples) + 1} source files" in done.stdout, done.stderr
    assert [(Path(path).name, *rest) for path, *rest in errors] == planted, done.stdout
