import pickle
from typing import NamedTuple

import pytest

from beam_sketches.files import Reject, lines
from beam_sketches.files.options import Field, ReadOptions
from beam_sketches.files.plan import make_plan
from beam_sketches.files.reading import Reader, Tally
from beam_sketches.files.sources import find_sources


class Read(NamedTuple):
    rows: list
    rejects: list
    tally: Tally
    parts: int
    notes: list
    tables: list


@pytest.fixture
def read_paths():
    """Reads as the workers would, part by part, without the cost of a pipeline."""

    def read_paths(paths, *columns, types=None, rejects=False, **options):
        types = types or {}
        fields = [
            Field(name, name, types.get(name), declared=name in types, may_be_absent=name in types)
            for name in columns
        ]
        plan = make_plan(find_sources(map(str, paths)), fields, ReadOptions(**options))
        plan = pickle.loads(pickle.dumps(plan))
        reader = Reader(plan.fields, plan.options, rejects)
        rows, refused, tallies, tables = [], [], [], []
        for part in plan.parts:
            for output in reader.read(part):
                if isinstance(output, Reject):
                    refused.append(output)
                elif isinstance(output, Tally):
                    tallies.append(output)
                else:
                    tables.append(output)
                    rows += zip(*(column.to_pylist() for column in output.columns), strict=True)
        rows = [row[0] for row in rows] if len(columns) == 1 else rows
        tally = Tally.sum(tallies)
        return Read(rows, refused, tally, len(plan.parts), plan.notes + tally.notes, tables)

    return read_paths


@pytest.fixture
def read(tmp_path, read_paths):
    def read(name, content, *columns, **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_paths([path], *columns, **options)

    return read


@pytest.fixture
def block_bytes(monkeypatch):
    """Sets the size of the blocks that files are read in, to put their edges everywhere."""
    return lambda size: monkeypatch.setattr(lines, "BLOCK_BYTES", size)
