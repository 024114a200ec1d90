import re

import pytest

from pipelines import join_size
from tests.support.pipelines import ENGINE


def printed(tmp_path, capfd, left, right):
    for name, text in (("left.csv", left), ("right.csv", right)):
        (tmp_path / name).write_text(text, encoding="utf-8")
    join_size.main([str(tmp_path / "left.csv"), "id", str(tmp_path / "right.csv"), "user"], ENGINE)
    return capfd.readouterr().out.replace(",", "")


def test_a_small_join_is_exact_and_empty_keys_match_nothing(tmp_path, capfd):
    left = '\ufeff"id",note\n7,"two\nlines"\n7,\n007,\n,none\n'
    right = "page,user\na,7\nb,7\nc,7\nd,\ne,8\n"
    assert printed(tmp_path, capfd, left, right) == "The join has 6 rows (exactly).\n"


def test_a_large_join_gets_an_interval_around_its_size(tmp_path, capfd, monkeypatch):
    monkeypatch.setattr(join_size, "ERROR", 0.1)
    left = "\n".join(["id", *map(str, range(6000))])
    right = "\n".join(["user", *map(str, [*range(2000, 7000)] * 2)])
    rows, lower, upper = map(int, re.findall(r"\d+", printed(tmp_path, capfd, left, right))[:3])
    assert 0 < lower < rows < upper < 2 * 8000
    assert lower <= 8000 <= upper


def test_a_missing_column_is_named(tmp_path):
    (tmp_path / "left.csv").write_text("a,b\n1,2\n")
    with pytest.raises(ValueError, match=r"no column 'id'; it has \['a', 'b'\]"):
        list(join_size.read_keys(str(tmp_path / "left.csv"), "id"))
