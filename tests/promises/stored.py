"""The inputs of the stored fixtures."""

from pathlib import Path

import beam_sketches as bs
from beam_sketches.sketches.framework.registry import KINDS
from beam_sketches.sketches.framework.traits import Input
from tests.fuzz.stored_sketches import EVERY_TAG
from tests.support.profiles import every_kind, profiled
from tests.support.subjects import ALL, NUMERIC

FOLDER = Path(__file__).parent / "stored"
SEED = 7

_ARGUMENTS = {
    bs.FrequencyMoment: ((1,), {}),
    bs.MeanOf: ((bs.UltraLogLog(),), {"copies": 3}),
    bs.MedianOf: ((bs.UltraLogLog(),), {"copies": 3}),
}

COMMANDS = {
    "distinct": "distinct --column user --by country --time ts --window 1d",
    "top": "top --column user --by country --weight bytes",
    "f2": "f2 --column user --time ts --window 2d --every 1d",
    "bigquery": "distinct --column user --sketch bigquery",
    "datasketches": "distinct --column user --sketch datasketches",
    "theta": "distinct --column user --sketch theta",
    "compact": "distinct --column user --by country --sketch compact",
    "quantiles": "quantiles --column bytes --by country",
    "calendar": "distinct --column user --time ts --window week --timezone Europe/Paris",
}

# Each profile's number of rows, and whether it is compressed.
PROFILES = {"few": (12, False), "many": (6000, True)}

# Between them, these are stored with every codec of the second envelope.
_IN_VERSION_2 = ["UltraLogLog few", "UltraLogLog many", "CompactCounter few"]


def sketches():
    """Return {name: (a function that makes the empty sketch, its items)}."""
    cases = {}
    for subject in ALL + NUMERIC:
        few = EVERY_TAG if subject.python_equality else ["a", "é", "a"]
        few = [-0.5, 2**70 + 1, float("inf"), 3, 3] if subject.numeric else few
        many = [subject.item(i * i % 9973 // (1 + i % 7)) for i in range(6000)]
        for size, items in {"few": few, "many": many}.items():
            cases[f"{subject.name} {size}"] = lambda s=subject: s.make(seed=SEED), items
    # Default sizes are promised too: yesterday's default sketch must merge with today's.
    for cls in KINDS.values():
        args, kwargs = _ARGUMENTS.get(cls, ((), {}))
        items = [1, 2.5] if cls.traits.takes is Input.NUMBERS else ["a", "b"]
        cases[f"{cls.__name__} default"] = lambda c=cls, a=args, k=kwargs: c(*a, **k), items
    return cases | {f"{name}, version 2": cases[name] for name in _IN_VERSION_2}


def is_compressed(name):
    return name.endswith(("many", "version 2"))


def profile(name):
    return profiled(every_kind(PROFILES[name][0]), seed=SEED)


def write_events(path):
    rows = (
        f"u{i * i % 41},{['FR', 'DE', ''][i % 3]},2025-03-0{1 + i % 4}T12:00:00Z,{i}\n"
        for i in range(120)
    )
    path.write_text("user,country,ts,bytes\n" + "".join(rows))
