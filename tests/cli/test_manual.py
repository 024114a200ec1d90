import re
from datetime import datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketches.cli.arguments import make_parsers
from beam_sketches.cli.beam_flags import split_flags
from tests.support.manual import blocks, shell_lines, text_of

COMMAND = "docs/command.md"


@pytest.mark.parametrize("page", [COMMAND, "docs/calendar.md"])
def test_the_examples_print_what_the_page_shows(command, page):
    Path("visits.csv").write_text(blocks(page, "csv")[0])
    examples = "".join(blocks(page, "console")).split("$ beam-sketches ")[1:]
    assert examples
    for example in examples:
        line, _, shown = example.partition("\n")
        result = command.succeeds(line)
        assert result.out + result.err == shown


def test_the_commands_of_the_readme_run(command):
    events = {"user": ["ann", "bo"], "country": ["FR"] * 2, "ts": [datetime(2025, 3, 3)] * 2}
    pq.write_table(pa.table(events), "events.parquet")
    Path("access.log").write_text('a - - [17/May/2015:10:05:03 +0000] "GET / HTTP/1.1" 200 7\n' * 3)
    lines = re.findall(r"^beam-sketches (.*)", text_of("README.md"), re.M)
    estimates = [[answer["estimate"] for answer in command.answers(line)] for line in lines]
    assert estimates == [[2], [3]]


def test_beam_takes_the_flags_of_the_lines_that_need_a_cluster():
    jobs = shell_lines(COMMAND, "beam-sketches") + shell_lines("docs/runners.md", "python job.py")
    for job in jobs:
        _, beam_words = split_flags(job, make_parsers()[1]["distinct"])
        assert beam_words


def test_every_flag_is_in_the_manual():
    flags = {flag for parser in make_parsers()[1].values() for flag in parser.flags}
    manual = "".join(page.read_text() for page in Path(__file__).parents[2].glob("docs/*.md"))
    documented = set(re.findall(r"--[a-z-]+", manual))
    assert flags - documented == {"-h", "--help"}
