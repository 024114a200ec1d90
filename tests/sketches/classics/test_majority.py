from hypothesis import given
from hypothesis import strategies as st

import beam_sketches as bs


def test_the_lectures_trace():
    sketch, trace = bs.Majority(), []
    for vote in (3, 1, 2, 1, 1):
        sketch.add(vote)
        hitters, _, cancelled = sketch.top(1)
        trace.append([(hitter.item, hitter.upper - cancelled) for hitter in hitters])
    # Where the lecture's counter is 0, the item in its memory no longer matters.
    assert trace == [[(3, 1)], [], [(2, 1)], [], [(1, 1)]]


@given(st.lists(st.tuples(st.integers(1, 4), st.integers(0, 9))), st.randoms(), st.integers(1, 5))
def test_a_majority_wins_in_any_order_and_any_merge(others, random, parts):
    needed = sum(weight for _, weight in others) + 1
    votes = others + [("winner", 1)] * needed
    random.shuffle(votes)
    merged = bs.Majority()
    for part in range(parts):
        sketch = bs.Majority()
        for vote in votes[part::parts]:
            sketch.add(*vote)
        merged.merge(bs.from_bytes(sketch.to_bytes()))
    (hitter,) = merged.heavy_hitters(0.5).hitters
    assert hitter.item == "winner"
    assert hitter.lower <= needed <= hitter.upper


def test_a_tie_leaves_no_candidate_and_says_what_it_may_hide():
    sketch = bs.Majority()
    sketch.update(["a", "b"], [5, 5])
    assert sketch.top() == bs.Ranking([], 10, 5)
