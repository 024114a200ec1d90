"""The code blocks of the manual, for the tests that run them."""

import re
import shlex

from tests.support.data import ROOT


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.M | re.S)


def shell_lines(page, beginning):
    """Return the words after ``beginning``, for each shell line of the page that has it."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    found = [line.removeprefix(beginning) for line in lines if line.startswith(beginning)]
    assert found, f"no line of {page} begins with {beginning!r}"
    return [shlex.split(line, comments=True) for line in found]
