from collections import Counter

from pipelines import top_words
from tests.support.data import prose
from tests.support.pipelines import ENGINE


def printed(path, capfd):
    top_words.main(str(path), ENGINE)
    return [line.split() for line in capfd.readouterr().out.replace(",", "").splitlines()]


def test_the_words_of_a_long_text_have_their_exact_counts(tmp_path, capfd):
    exact = Counter(prose(tmp_path / "text.txt"))
    total, *rows = printed(tmp_path / "text.txt", capfd)
    assert total == [str(exact.total()), "words"]
    assert [(word, int(count)) for count, _, word in rows] == exact.most_common(10)


def test_it_says_when_too_few_words_stand_out(tmp_path, capfd):
    rare = [chr(0x4E00 + i) for i in range(3000)]
    path = tmp_path / "text.txt"
    path.write_bytes(" ".join(["Été, été l'été ÉTÉ"] * 2 + rare).encode() + b"\xff")
    assert [" ".join(line) for line in printed(path, capfd)] == [
        "3008 words",
        "6 0.20% été",
        "No other word occurs more than 3 times.",
    ]
