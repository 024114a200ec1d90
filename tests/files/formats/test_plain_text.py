import pytest

from beam_sketches.files import InputError, lines


def test_lines_are_trimmed_and_blank_ones_skipped(read):
    assert read("a.txt", " a b \r\n\r\n\t\r\nline", "line").rows == ["a b", "line"]
    assert read("a.txt", " a b \r\n\r\n", "line", verbatim=True).rows == [" a b "]


@pytest.mark.parametrize("more", ["", " Ünï"])
def test_words_are_in_lower_case_without_punctuation_or_numbers(read, more):
    words = read("a.txt", "It's 3 o'clock--IPv6,\nx_y!" + more, "word").rows
    assert words == ["it's", "o'clock", "ipv6", "x", "y", *more.lower().split()]


def test_a_word_processors_apostrophe_is_an_apostrophe(read):
    assert read("a.txt", "don\N{RIGHT SINGLE QUOTATION MARK}t", "word").rows == ["don't"]


def test_each_word_knows_its_line(read):
    assert read("a.txt", "a b\n\nc\n", "word", "line").rows == [
        ("a", "a b"),
        ("b", "a b"),
        ("c", "c"),
    ]


def test_a_table_with_a_column_called_word_or_line_is_not_taken_for_text(read):
    assert read("piped", "Word,count\nHi,2\n", "word").rows == ["Hi"]
    assert read("piped", '{"line": "U2"}\n', "line").rows == ["U2"]
    assert read("piped", '{"bus": "U2"}\n', "line").rows == ['{"bus": "U2"}']


def test_a_line_in_a_code_page_is_refused(read):
    with pytest.raises(InputError, match=r"line 2: .*--encoding"):
        read("a.txt", b"a\ncaf\xe9\n", "word")


def test_a_line_over_the_limit_is_refused(read):
    with pytest.raises(InputError, match="line 2: is longer than the limit of 16 MiB"):
        read("a.txt", b"a\n" + b"x" * (lines.MAX_LINE_BYTES + 1), "line", split_bytes=0)
