"""Every Python snippet in the README and the docs runs, and prints what the page says."""

import os
import re
import subprocess
import sys

import pytest

from tests.support.data import ROOT
from tests.support.manual import text_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(r"^```python\n(.*?)^```\n(?:\s*^```text\n(.*?)^```$)?", re.M | re.S)
SEPARATOR = "-- end of snippet --"

# A pipeline that names no runner would try to download one.
OFFLINE = """
import apache_beam.pipeline
apache_beam.pipeline.StandardOptions.DEFAULT_RUNNER = "FnApiRunner"
"""


def pages_with(pattern):
    found = [page for page in PAGES if re.search(pattern, text_of(page))]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pages_with(SNIPPET)
def test_the_snippets_run_and_print_what_the_page_shows(page, tmp_path):
    snippets = SNIPPET.findall(text_of(page))
    script = tmp_path / "snippets.py"
    body = "".join(f"{code}\nprint({SEPARATOR!r})\n" for code, _ in snippets)
    script.write_text(OFFLINE + body, encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    outputs = done.stdout.decode().split(SEPARATOR + os.linesep)[:-1]
    for (_, expected), output in zip(snippets, outputs, strict=True):
        if expected:  # a pipeline prints in no fixed order
            assert sorted(output.splitlines()) == sorted(expected.splitlines())


@pages_with(r"\]\(")
def test_links_within_the_project_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []
