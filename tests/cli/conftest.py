import json
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

from beam_sketches.cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


class Command:
    """Runs the command in this process, in an empty folder."""

    def __init__(self, capsys):
        self._capsys = capsys

    def run(self, line, *paths):
        return Result(main([*shlex.split(line), *map(str, paths)]), *self._capsys.readouterr())

    def succeeds(self, line, *paths):
        result = self.run(line, *paths)
        assert result.status == 0, result.err
        return result

    def answers(self, line, *paths):
        out = self.succeeds(line + " --format jsonl", *paths).out
        return [json.loads(answer) for answer in out.splitlines()]

    def fails(self, line, status=1):
        """Returns the message, having checked that it is all that the command printed."""
        result = self.run(line)
        assert (result.status, result.out) == (status, ""), result.err
        [message] = result.err.splitlines()
        assert "--verbose shows more" not in message
        return message


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return Command(capsys)


@pytest.fixture
def visits(command):
    Path("visits.csv").write_text(
        "user,country,ts,bytes\n"
        "ann,FR,2024-03-14T10:00:00Z,10\n"
        "bob,FR,2024-03-14T10:40:00Z,20\n"
        "ann,DE,2024-03-14T11:10:00Z,5\n"
        "ann,,2024-03-14T11:20:00Z,\n"
        ",DE,2024-03-14T11:30:00Z,7\n"
    )
