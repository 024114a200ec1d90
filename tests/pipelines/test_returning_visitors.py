import re
from collections import defaultdict
from itertools import pairwise

from pipelines import returning_visitors
from tests.support.data import access_log
from tests.support.pipelines import ENGINE


def printed_rows(log, capfd):
    """Return {day: [visitors, returning, new]}, each as (value, lower, upper)."""
    returning_visitors.main(str(log), ENGINE)
    lines = capfd.readouterr().out.replace(",", "").splitlines()[1:]
    answer = re.compile(r"(\d+) \((\d+) to (\d+)\)")
    return {line[:10]: [tuple(map(int, a)) for a in answer.findall(line)] for line in lines}


def test_a_small_log_gives_the_exact_overlaps(tmp_path, capfd):
    log, visitors = tmp_path / "access.log", defaultdict(set)
    for request in access_log(log):
        visitors[request.time.date()].add(request.ip)
    expected = {
        str(day): [(len(s),) * 3 for s in (today, today & before, today - before)]
        for (_, before), (day, today) in pairwise(sorted(visitors.items()))
    }
    assert len(expected) == 3
    assert printed_rows(log, capfd) == expected


def test_busy_days_get_intervals_and_other_lines_are_skipped(tmp_path, capfd):
    days = {"31/Dec/2023": range(12_000), "01/Jan/2024": range(8000, 20_000), "05/Jan/2024": [1]}
    lines = [f"host{i} - - [{day}:00:00:00 +0000] x" for day, ids in days.items() for i in ids]
    log = tmp_path / "access.log"
    log.write_bytes("\n".join(lines).encode() + b"\n\xff\n\nh - - [31/Feb/2024:00:00:00 +0000] x")
    ((day, answers),) = printed_rows(log, capfd).items()
    assert day == "2024-01-01"
    for (value, lower, upper), truth in zip(answers, (12_000, 4000, 8000), strict=True):
        # Twice a 95% interval misses less than once in ten thousand.
        assert abs(value - truth) < upper - lower < 0.05 * truth
