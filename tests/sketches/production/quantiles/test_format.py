import re

import beam_sketches as bs
from tests.support.manual import text_of
from tests.support.sketches import filled


def test_the_payloads_in_the_manual_are_the_real_ones():
    shown = re.findall(r"^    ([0-9a-f ]+)$", text_of("docs/formats/quantiles.md"), re.M)
    sketches = [filled(cls(), [1, 1, 2.5]) for cls in (bs.AdaptiveHistogram, bs.DataSketchesKll)]
    assert list(map(bytes.fromhex, shown)) == [sketch.state() for sketch in sketches]
