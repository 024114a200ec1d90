import datetime as dt
import html
import math
import re

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_sketches.profiles import wording
from beam_sketches.profiles.page.charts import chart_of
from beam_sketches.sketches.results import Estimate
from tests.support.profiles import MARKUP, every_kind, profiled


def bars(values):
    """The words of each bar that holds anything."""
    chart = chart_of(profiled({"x": values})["x"])
    return [words for _, words in chart.slots if not words.endswith(": 0%")]


def test_small_whole_numbers_get_a_bar_each():
    assert bars([1, 2, 2, 4]) == ["1: 25%", "2: 50%", "4: 25%"]


def test_a_value_on_an_edge_is_in_the_bar_that_starts_there():
    assert bars([0.0, 0.3, 0.7, 3.0])[1:3] == ["0.3 to under 0.4: 25%", "0.7 to under 0.8: 25%"]


def test_outliers_share_a_bar_so_that_the_rest_can_be_seen():
    found = bars([*range(-20, 20)] * 10 + [10**9, -math.inf])
    assert len(found) == 42
    assert (found[0], found[-1]) == ("below -20: 0.25%", "20 and above: 0.25%")


def test_a_long_tail_gets_a_logarithmic_scale():
    sizes = np.random.default_rng(0).lognormal(8, 3, 1000)
    assert "logarithmic" in chart_of(profiled({"x": sizes})["x"]).note


def test_a_year_of_times_is_cut_at_the_months():
    days = [dt.date(2023, 1, 1) + dt.timedelta(day) for day in range(365)]
    assert bars(days)[1] == "2023-02-01 to under 2023-03-01: 7.7%"


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.floats(), min_size=1, max_size=5).map(pa.array)
    | st.builds(
        pa.array,
        st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(0, 10**10), min_size=1, max_size=5),
        st.sampled_from([pa.int64(), pa.timestamp("s"), pa.timestamp("ns"), pa.duration("ms")]),
    )
)
def test_any_numbers_or_times_can_be_drawn(values):
    profile = profiled({"x": values})
    pages = profile.to_html(), profile.compare(profiled({"x": values[:1]})).to_html()
    alone, overlaid = ("".join(re.findall(r' d="([^"]*)"', page)) for page in pages)
    assert re.fullmatch(r"[MVvhz\d. -]*", alone + overlaid)
    assert bool(alone) == (profile["x"].distribution is not None)


def test_every_kind_of_column_has_a_card_on_both_pages():
    old, new = profiled(every_kind(30)), profiled(every_kind(300).drop_columns("name"))
    for page in old.to_html(), old.compare(new).to_html(), new.compare(old).to_html():
        assert page.count("<section") == len(old)
        assert "could not be read" in page
    assert "0 rows" in profiled().to_html()


def test_users_text_stays_text():
    profile = profiled({MARKUP: [MARKUP, MARKUP, "\x1b[2J\u202e"]})
    comparison = profile.compare(profiled({MARKUP: [MARKUP]}))
    for page in profile.to_html(title=MARKUP), comparison.to_html(old_name=MARKUP):
        assert MARKUP in html.unescape(page)
        assert not re.search("<img|\x1b|\u202e", page)


def test_bounds_are_rounded_outwards():
    assert wording.share_bounds(Estimate(0.1234, 0.12399, 0.12401, 0.95)) == "12.3% to 12.5%"
    assert wording.share_bounds(Estimate(0, -1e-9, 1e-9, 0.95)) == "-0.01% to 0.01%"
    assert wording.count_bounds(10.9, 11.1) == "10 to 12"


@pytest.mark.parametrize(
    ("values", "words"),
    [([1, 2, 3], "never"), ([1, 1, 2], "33.3%"), ([*range(100)] * 2, "1 in 200")],
)
def test_the_chance_that_two_rows_agree_reads_as_odds_when_it_is_small(values, words):
    assert wording.agreement(profiled({"x": values})["x"].agreement) == words
