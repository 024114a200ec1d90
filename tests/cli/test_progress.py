import time

import pytest

from beam_sketches.cli.progress import WatchedReader, watching
from beam_sketches.files import InputError
from beam_sketches.files.options import Field, ReadOptions
from beam_sketches.files.plan import make_plan
from beam_sketches.files.sources import find_sources


def plan_for(path, content):
    path.write_text(content)
    return make_plan(find_sources([str(path)]), [Field("a", "a")], ReadOptions(split_bytes=100))


def test_the_bar_follows_the_reader_and_is_wiped_at_the_end(tmp_path, capsys):
    plan = plan_for(tmp_path / "a.csv", "a,b\n" + "1,2\n" * 99)
    with watching("reading", 400, show=True) as watch:
        list(WatchedReader(plan.fields, plan.options, watch_name=watch.name).read(plan.parts[0]))
        shown, deadline = "", time.monotonic() + 10
        while "25%" not in shown and time.monotonic() < deadline:
            time.sleep(0.05)
            shown += capsys.readouterr().err
    assert "25%" in shown
    assert capsys.readouterr().err.rstrip("\r").endswith("   ")


def test_after_a_bad_row_no_worker_reads_on(tmp_path):
    plan = plan_for(tmp_path / "a.csv", "a,b\n1\n" + "1,2\n" * 99)
    with pytest.raises(InputError, match="line 2"), watching("reading", 400, show=False) as watch:
        reader = WatchedReader(plan.fields, plan.options, watch_name=watch.name)
        outputs = [output for part in plan.parts for output in reader.read(part)]
    assert outputs == []
