"""CSV files whose layout is in doubt are read rightly, or with a warning whose advice works."""

import pytest

from beam_sketches.files import InputError

USERS = [("ann", "1"), ("bo", "2")]


@pytest.mark.parametrize(
    ("content", "cells"),
    [
        ("ann\tParis, FR\nbo\tLyon, FR\n", ["ann", "bo"]),
        ("a,Mozilla (NT; Win64; x64)\nb,Mozilla (X11; Linux; x64)\n", ["a", "b"]),
        ("a;1,5\nb;2\nc;3,25\n", ["a", "b", "c"]),
        ("ann\nbo, the second\ncy\n", ["ann", "bo, the second", "cy"]),
    ],
)
def test_with_no_header_the_delimiter_is_the_regular_one_that_is_no_punctuation(
    read, content, cells
):
    result = read("a.txt", content, "1", header_line=0)
    assert (result.rows, result.notes) == (cells, [])


def test_two_delimiters_that_fit_equally_are_warned_of(read):
    [note] = read("a.csv", "a;1,5\nb;2,5\n", "1", header_line=0).notes
    assert "fits too; give --delimiter" in note


def test_a_first_row_that_passes_for_the_header_is_warned_of(read):
    content = "1,ann,FR\n2,bo,FR\n3,ann,DE\n"
    [note] = read("a.csv", content, "1").notes
    assert note.endswith("give --header-line 0")
    assert read("a.csv", content, "1", header_line=0).rows == ["1", "2", "3"]


@pytest.mark.parametrize(
    "cells",
    [["Mozilla (X11; Linux)", "Mozilla (NT; x64)"], ["select 1;", "select 2;", "select 1"]],
)
def test_a_file_of_one_column_keeps_its_lines_whole(read, cells):
    assert read("a.csv", "\n".join(["text", *cells]), "text").rows == cells


def test_a_preamble_as_wide_as_the_table_is_passed_over(read):
    result = read("a.csv", "Report,Visits\nOwner,Web\n\nuser,n\nann,1\nbo,2\n", "user", "n")
    assert result.rows == USERS
    assert result.notes[0].endswith("took line 4 as the header")


def test_a_total_among_blank_rows_is_not_counted(read):
    content = "user,n\nann,1\nbo,2\n,\nTotal,3\n,\n,\n"
    with pytest.raises(InputError, match="line 5: looks like a row of totals"):
        read("a.csv", content, "user")


@pytest.mark.parametrize("comment", ["# batch 2, resumed", "# batch 2", '# "open'])
def test_a_comment_is_named_by_its_line_and_can_be_skipped(read, comment):
    content = f"user,n\nann,1\n{comment}\nbo,2\n"
    with pytest.raises(InputError, match=r"line 3: .*give --comment '#'"):
        read("a.csv", content, "n", types={"n": "int"})
    [note] = read("a.csv", content, "user", rejects=True).notes
    assert "line 3: looks like a comment" in note
    assert read("a.csv", content, "user", "n", comment="#").rows == USERS


def test_a_hashtag_or_a_line_of_a_quoted_cell_is_no_comment(read):
    result = read("a.csv", 'a,b\n#tag,1\n"x\n# y",2\n', "a")
    assert (result.rows, result.notes) == (["#tag", "x\n# y"], [])
    assert read("a.csv", 'a,b\n"x\n# y",2\n', "a", comment="#").rows == ["x\n# y"]


def test_a_stray_quote_that_swallows_rows_is_warned_of(read):
    content = (
        'id\ttitle\tyear\n1\t"Open\t1990\n2\tPlain\t1991\n3\tSingle 12"\t1993\n4\tLast\t1994\n'
    )
    [note] = read("a.tsv", content, "id").notes
    assert "line 2: a quote joins this line to the next" in note
    assert note.endswith("--no-quoting")
    assert read("a.tsv", content, "id", no_quoting=True).rows == ["1", "2", "3", "4"]


SPARK = 'ann,"{\\"a\\":\\"C:\\\\\\\\\\",\\"b\\":2}",1\n'


def test_sparks_backslashes_escape_quotes_and_themselves(read):
    result = read("a.csv", "user,props,n\n" + SPARK + "bo,C:\\\\x,2\n", "props", "n")
    assert result.rows == [('{"a":"C:\\\\","b":2}', "1"), ("C:\\\\x", "2")]


def test_a_backslash_that_ends_a_standard_cell_escapes_nothing(read):
    assert read("a.csv", 'path,n\n"C:\\",1\n"D:\\",2\n', "path").rows == ["C:\\", "D:\\"]


def test_escapes_that_begin_far_down_a_file_ask_for_their_flag(read):
    content = "user,props,n\n" + f"bo,{'x' * 3000},2\n" * 100 + SPARK
    with pytest.raises(InputError, match=r"line 102: .*--backslash-escapes"):
        read("a.csv", content, "n")
    assert read("a.csv", content, "n", backslash_escapes=True).rows == ["2"] * 100 + ["1"]
