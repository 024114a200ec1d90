import pytest

import beam_sketches as bs


@pytest.mark.parametrize(
    "name", ["Build", "DistinctCount", "HeavyHitters", "Merge", "SecondMoment"]
)
def test_leaving_out_per_key_or_globally_says_what_to_write(name):
    with pytest.raises(TypeError, match=rf"write {name}.Globally\(\) or {name}.PerKey\(\)$"):
        getattr(bs, name)()
    with pytest.raises(TypeError, match=rf"{name}.PerKey\(\.\.\.\)$"):
        getattr(bs, name)(top=3)


def test_hll_count_names_the_transforms_of_its_steps():
    with pytest.raises(TypeError, match=r"HllCount.Init.PerKey\(\).*HllCount.Extract.PerKey\(\)$"):
        bs.HllCount()
    with pytest.raises(TypeError, match=r"write HllCount.Init.Globally\(\.\.\.\) or"):
        bs.HllCount.Init(precision=12)
