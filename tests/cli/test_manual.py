import re
from pathlib import Path

from beam_sketches.cli.arguments import make_parsers
from tests.support.data import ROOT

COMMAND, FILES = ((ROOT / "docs" / name).read_text("utf-8") for name in ("command.md", "files.md"))


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", COMMAND, re.M | re.S)


def test_the_examples_print_what_the_page_shows(command):
    Path("visits.csv").write_text(blocks("csv")[0])
    examples = "".join(blocks("console")).split("$ beam-sketches ")[1:]
    assert examples
    for example in examples:
        line, _, shown = example.partition("\n")
        result = command.succeeds(line)
        assert result.out + result.err == shown


def test_every_flag_is_in_the_manual():
    flags = {flag for parser in make_parsers()[1].values() for flag in parser.flags}
    documented = set(re.findall(r"--[a-z-]+", COMMAND + FILES))
    assert flags - documented == {"-h", "--help"}
