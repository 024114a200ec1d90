"""What was released keeps working. A failure here is mended in the code, never in ``stored/``."""

import base64
import json
import pickle
from collections import Counter

import pytest

import beam_sketches as bs
from beam_sketches.cli import main as command
from beam_sketches.sketches.framework.traits import Input
from tests.promises import stored, surface
from tests.support.quantiles import true_quantile
from tests.support.sketches import filled
from tests.support.statistics import FALSE_ALARM

FROZEN = json.loads((stored.FOLDER / "sketches.json").read_text())
SURFACE = set((stored.FOLDER / "surface.txt").read_text().splitlines())
CASES = stored.sketches()


def test_no_public_name_argument_default_or_flag_goes_away():
    today = set(surface.describe())
    # An argument that was required may gain a default.
    today |= {line.split("=")[0] + ")" for line in today if "=" in line}
    assert sorted(SURFACE - today) == []


def test_whatever_is_new_has_been_frozen():
    new = sorted({*surface.describe(), *CASES} - SURFACE - set(FROZEN))
    assert new == [], "if these are meant to stay, run: python -m tests.promises.freeze"


@pytest.mark.parametrize("name", FROZEN)
def test_a_stored_sketch_opens_whole_and_merges_with_a_new_one(name):
    make, items = CASES[name]
    is_numeric = make().traits.takes is Input.NUMBERS
    more = [*items[:5], *(i / 3 if is_numeric else f"new{i}" for i in range(3000))]
    old = bs.from_bytes(base64.b64decode(FROZEN[name]))
    merged = filled(make(), more)
    merged.merge(old)
    for sketch, counted in [(old, items), (merged, items + more)]:
        if isinstance(sketch, bs.MisraGries):  # its counters may differ, but its bounds hold
            assert sketch.top().total == len(counted)
            for item in items[:50]:
                assert sketch.frequency(item).lower <= counted.count(item)
                assert sketch.frequency(item).upper >= counted.count(item)
        elif isinstance(sketch, bs.DataSketchesKll):  # its items may differ, but its bounds hold
            _, lower, upper, _ = sketch.quantile(0.5, 1 - FALSE_ALARM)
            assert lower <= true_quantile(Counter(counted), 0.5) <= upper
            assert sketch.count == len(counted)
        elif isinstance(sketch, bs.Morris):
            _, lower, upper, _ = sketch.estimate(1 - FALSE_ALARM)
            assert lower <= len(counted) <= upper
        else:
            assert sketch == filled(make(), counted)


@pytest.mark.parametrize("name", stored.PROFILES)
def test_a_stored_profile_opens_whole_and_merges_with_a_new_one(name):
    old = bs.TableProfile.from_bytes((stored.FOLDER / f"{name}.profile").read_bytes())
    new = stored.profile(name)
    assert old.to_bytes() == new.to_bytes()
    old.merge(stored.profile(name))
    new.merge(stored.profile(name))
    assert old.to_bytes() == new.to_bytes()
    assert old["id"].rows == 2 * stored.PROFILES[name][0]


def test_a_pickle_names_only_the_public_reader():
    data = bs.UltraLogLog().to_bytes()
    released = b"cbeam_sketches\nfrom_bytes\n(C" + bytes([len(data)]) + data + b"tR."
    assert pickle.loads(released) == bs.UltraLogLog()
    assert b"beam_sketches." not in pickle.dumps(bs.UltraLogLog())


@pytest.mark.parametrize("name", stored.COMMANDS)
def test_a_saved_file_opens_and_merges_with_a_new_one(name, tmp_path, capsys):
    def answers(*arguments):
        assert command([*map(str, arguments), "--format", "jsonl"]) == 0
        return capsys.readouterr().out

    events, old, new = tmp_path / "a.csv", stored.FOLDER / f"{name}.parquet", tmp_path / "b.parquet"
    stored.write_events(events)
    direct = answers(*stored.COMMANDS[name].split(), events, "--save", new)
    assert direct
    twin = tmp_path / "c.parquet"
    twin.write_bytes(new.read_bytes())
    assert answers("inspect", old) == answers("inspect", new)
    assert answers("merge", old, new) == answers("merge", twin, new)
