"""Hypothesis strategies for items."""

import datetime as dt

from hypothesis import strategies as st

zones = st.none() | st.integers(-1439, 1439).map(lambda m: dt.timezone(dt.timedelta(minutes=m)))

numbers = (
    st.integers(-(2**70), 2**70)
    | st.sampled_from([2**63 - 1, 2**63, -(2**63), -(2**63) - 1])
    | st.floats(allow_nan=False)
    | st.decimals(-(10**25), 10**25, allow_nan=False, places=3)
)

scalars = (
    numbers
    | st.booleans()
    | st.text()
    | st.binary()
    | st.dates()
    | st.times(timezones=zones)
    | st.datetimes(dt.datetime(2, 1, 1), dt.datetime(9998, 1, 1), timezones=zones)
    | st.timedeltas()
    | st.uuids()
)

items = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner | st.none(), max_size=3).map(tuple)
        | st.dictionaries(st.text(max_size=3) | st.integers(), inner, max_size=3)
    ),
    max_leaves=6,
)
