"""The command on the flights, a long log and a long text, against counts made in plain Python."""

import csv
import zipfile
from collections import Counter, defaultdict
from functools import cache

import pytest

from tests.support.data import access_log, flights_file, prose


@cache
def airports_and_aircraft():
    with zipfile.Path(flights_file(), "flights.csv").open(encoding="utf-8", newline="") as file:
        rows = [(row["origin"], row["tailnum"]) for row in csv.DictReader(file)]
    return [(origin, aircraft) for origin, aircraft in rows if aircraft != "NA"]


def aircraft():
    return flights_file(), [tail for _, tail in airports_and_aircraft()]


def addresses():
    return "access.log", [request.ip for request in access_log("access.log")]


def urls():
    return "access.log", [request.path for request in access_log("access.log")]


def words():
    return "text.txt", prose("text.txt")


def holds(answer, truth):
    return answer["lower"] <= truth <= answer["upper"]


@pytest.mark.parametrize(
    ("source", "flags"),
    [
        (aircraft, "--column tailnum --missing NA"),
        (addresses, "--column ip"),
        (urls, "--column url"),
        (words, "--column word"),
    ],
)
def test_the_answers_agree_with_exact_counts(command, source, flags):
    path, items = source()
    counts = Counter(items)
    truths = {"distinct": len(counts), "f2": sum(n * n for n in counts.values())}
    for question, truth in truths.items():
        [answer] = command.answers(f"{question} {flags} --confidence 0.999", path)
        assert holds(answer, truth)
    result = command.succeeds(f"top {flags} --top 5 --exact --format csv", path)
    top = [f"{item},{n},{n},{n}" for item, n in counts.most_common(5)]
    assert result.out.splitlines()[1:] == top
    read, missing, rejected = (int(word) for word in result.err.split() if word.isdigit())
    assert (read - missing, rejected) == (len(items), 0)


def test_each_airport_has_an_interval_that_holds_its_aircraft(command):
    truth = Counter(origin for origin, _ in set(airports_and_aircraft()))
    line = "distinct --column tailnum --by origin --missing NA --confidence 0.999"
    answers = {answer["key"]["origin"]: answer for answer in command.answers(line, flights_file())}
    assert answers.keys() == truth.keys()
    assert all(holds(answers[origin], count) for origin, count in truth.items())


def test_each_day_of_a_log_has_its_exact_number_of_visitors(command):
    visitors = defaultdict(set)
    for request in access_log("access.log"):
        visitors[request.time.date()].add(request.ip)
    answers = command.answers("distinct access.log --column ip --time time --window 1d")
    exact = [len(found) for _, found in sorted(visitors.items())]
    assert [answer["estimate"] for answer in answers] == exact
