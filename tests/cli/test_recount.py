import collections
import random
from pathlib import Path


def write(rows):
    Path("a.csv").write_text("key,a,b,ts,n\n" + "".join(",".join(map(str, r)) + "\n" for r in rows))


def test_exact_rankings_are_true_counts_whatever_the_order(command):
    generator = random.Random(0)
    rows = [
        (
            generator.choice(["k", ""]),
            int(generator.paretovariate(0.5)),
            generator.choice("xy"),
            generator.choice(["2024-01-01", "2024-01-02"]),
            generator.randrange(1, 4),
        )
        for _ in range(4000)
    ]
    truth = collections.defaultdict(collections.Counter)
    for key, a, b, day, weight in rows:
        truth[key or None, day][a, b] += weight

    line = (
        "top a.csv --column a --column b --type a=int --by key --time ts --window 1d --weight n "
        "--top 20 --error 0.05 --exact --split-bytes 9000"
    )
    write(rows)
    answers = command.answers(line)
    write(sorted(rows, reverse=True))
    assert command.answers(line) == answers

    for (key, day), counts in truth.items():
        listed = {
            tuple(answer["item"]): (answer["lower"], answer["estimate"], answer["upper"])
            for answer in answers
            if answer["key"]["key"] == key and answer["window"]["start"].startswith(day)
        }
        sure_to_be_seen = {item: (n, n, n) for item, n in counts.items() if n > counts.total() / 21}
        assert listed == sure_to_be_seen != {}


def test_an_exact_share_lists_no_item_below_it(command):
    items = [f"x{number}" for number in range(601)] + ["heavy"] * 200 + ["close"] * 199
    write(("k", item, "", "", 1) for item in items)
    line = "top a.csv --column a --share 0.2 --error 0.1"
    assert [answer["item"] for answer in command.answers(line)] == ["heavy", "close"]
    assert [answer["item"] for answer in command.answers(line + " --exact")] == ["heavy"]


def test_flat_data_has_no_exact_top_and_says_why(command):
    write(("k", number, "", "", 1) for number in range(500))
    result = command.succeeds("top a.csv --column a --error 0.05 --exact --format jsonl")
    assert result.out == ""
    assert "empty, because no item has more than 23 of the total of 500" in result.err
