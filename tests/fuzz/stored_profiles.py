"""What must hold for any bytes given to ``TableProfile.from_bytes``."""

import contextlib

from beam_sketches import CorruptSketchError
from beam_sketches.profiles.table import TableProfile
from tests.support.mutations import with_checksum
from tests.support.profiles import every_kind, profiled


def samples():
    """Return valid bytes, less their checksum, to start from."""
    table = every_kind(5)
    parts = [{}, *(table.select([name]) for name in ("cell", "at", "user", "interval"))]
    return [profiled(part).to_bytes(compress)[:-8] for part in parts for compress in (False, True)]


def check(body):
    """The bytes are refused as corrupt, or give a profile that works. Returns which."""
    try:
        profile = TableProfile.from_bytes(with_checksum(body))
    except CorruptSketchError:
        return False
    assert TableProfile.from_bytes(profile.to_bytes()) == profile
    profile.to_html()
    comparison = profile.compare(profiled({"cell": ["1"]}, seed=profile.seed))
    for change in comparison.values():
        assert all(size.lower <= size.value <= size.upper for size in change.measures.values())
    comparison.to_html()
    with contextlib.suppress(OverflowError):  # A count may be at its limit.
        profile.merge(profile)
    assert TableProfile.from_bytes(profile.to_bytes()) == profile
    return True
