"""The manual's Python runs and prints what the page says, and its links and reference are whole."""

import re
import runpy
import shlex
from pathlib import Path
from unittest import mock

import pytest
from apache_beam.options.pipeline_options import StandardOptions

import beam_sketches as bs
from beam_sketches import files
from beam_sketches.cli import main
from beam_sketches.sketches.framework.sketch import KINDS
from tests.support.data import ROOT, flights_file
from tests.support.manual import blocks, text_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
SNIPPET = re.compile(r"^```python\n(.*?)^```\n(?:\s*^```text\n(.*?)^```$)?", re.M | re.S)
SEPARATOR = "-- end of snippet --"
# What Beam logs about a transform that is written in a way that it finds doubtful.
COMPLAINT = re.compile(r"type hint will be ignored|Process method returned None|Using yield and")


def pages_with(pattern, besides=None):
    found = [page for page in PAGES if page != besides and re.search(pattern, text_of(page))]
    return pytest.mark.parametrize("page", found, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture
def check_snippets(tmp_path, monkeypatch, capsys, caplog):
    """Runs a page as one script. A process for each page would spend its time importing Beam."""
    monkeypatch.chdir(tmp_path)
    # A pipeline that names no runner would try to download one.
    monkeypatch.setattr(StandardOptions, "DEFAULT_RUNNER", "FnApiRunner")

    def check(page):
        snippets = SNIPPET.findall(text_of(page))
        body = "".join(f"{code}\nprint({SEPARATOR!r})\n" for code, _ in snippets)
        Path("snippets.py").write_text(body, encoding="utf-8")
        with mock.patch.dict(KINDS):  # A page may register a sketch of its own.
            runpy.run_path("snippets.py", run_name="__main__")
        outputs = capsys.readouterr().out.split(SEPARATOR + "\n")[:-1]
        for (_, expected), output in zip(snippets, outputs, strict=True):
            if expected:  # A pipeline prints in no fixed order.
                assert sorted(output.splitlines()) == sorted(expected.splitlines())
        assert not COMPLAINT.search(caplog.text)

    return check


@pages_with(SNIPPET, besides=TUTORIAL)
def test_the_snippets_run_and_print_what_the_page_shows(page, check_snippets):
    check_snippets(page)


def test_the_tutorial_runs_from_its_first_count_to_its_commands(check_snippets, capsys):
    flights_file()
    check_snippets(TUTORIAL)
    (session,) = blocks(TUTORIAL, "console")
    _, saving, merging = session.replace("\\\n", "").split("$ beam-sketches ")
    for example in (saving, merging):
        line, _, shown = example.partition("\n")
        assert main(shlex.split(line)) == 0
        assert "".join(capsys.readouterr()) == shown


@pages_with(r"\]\(")
def test_links_within_the_project_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name_once():
    public = [f"{module.__name__}.{name}" for module in (bs, files) for name in module.__all__]
    listed = [name for page in PAGES for name in re.findall(r"^::: (\S+)", text_of(page), re.M)]
    assert sorted(listed) == sorted(public)
