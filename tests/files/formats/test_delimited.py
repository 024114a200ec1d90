import csv
import io
import random
import unicodedata

import pytest

from beam_sketches.files import InputError, lines
from beam_sketches.files.formats.delimited import Delimited

CLEAN = 'user,city,note\nzoë,Paris,"a, b"\n007,Köln,x\n'
ROWS = [("zoë", "Paris"), ("007", "Köln")]
AS_PEOPLE_SAVE_IT = {
    "a byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": "user;city;note\nzoë;Paris;a, b, c, d\n007;Köln;1,5,6,7\n",
    "tabs": "user\tcity\tnote\nzoë\tParis\ta, b\n007\tKöln\tx\n",
    "pipes": "user|city\nzoë|Paris\n007|Köln\n",
    "Excel's sep line": "sep=:\nuser:city\nzoë:Paris\n007:Köln\n",
    "spaces after commas": 'user, note, city\nzoë, "a, b", Paris\n007, x, "Köln"\n',
    "all in quotes": '"user","city"\n"zoë","Paris"\n"007","Köln"\n',
    "blank rows": "\nuser,city\n\nzoë,Paris\n   \n007,Köln\n\n\n",
    "a title": "Visitors, by city\n\n" + CLEAN,
    "a title that names a column": "User\n" + CLEAN,
    "a title padded by a spreadsheet": "Visitors,,\n,,\n" + CLEAN,
    "export details": "Exported,2024-03-14\nCity,all\n\n" + CLEAN,
    "other case and spaces in names": CLEAN.replace("user,city", " USER ,City\u00a0"),
    "another order": "city,user\nParis,zoë\nKöln,007\n",
    "row labels from pandas": ",user,city\n0,zoë,Paris\n1,007,Köln\n",
    "a comma after each row": "user,city\nzoë,Paris,\n007,Köln,\n",
    "a comma after the header": "user,city,\nzoë,Paris\n007,Köln\n",
    "a stray quote": 'user,note,city\nzoë,5" disk,Paris\n007,"Al" Y,Köln\n',
    "two files joined": "user,city\nzoë,Paris\n\ufeffuser,city\n007,Köln\n",
    "accents as macOS stores them": unicodedata.normalize("NFD", CLEAN),
    "a code page in a column that is not read": CLEAN.encode().replace(b",x", b",\xe9"),
}


@pytest.mark.parametrize("content", AS_PEOPLE_SAVE_IT.values(), ids=AS_PEOPLE_SAVE_IT)
@pytest.mark.parametrize("size", [3, 1 << 20])
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, block_bytes, size, content):
    block_bytes(size)
    assert read("a.csv", content, "user", "city").rows == ROWS


def test_a_clean_file_is_not_read_row_by_row(read, monkeypatch):
    monkeypatch.delattr(Delimited, "_parse_rows")
    assert read("a.csv", CLEAN + '"x ""y""","a\nb",\n', "user").rows == ["zoë", "007", 'x "y"']


def test_a_quoted_line_break_is_part_of_its_cell(read):
    assert read("a.csv", '\ufeff"id",t\r\n1,"x\r\ny"\r\n', "id", "t").rows == [("1", "x\ny")]


def test_cells_are_text_so_long_ids_and_leading_zeros_survive(read):
    ids = ["9007199254740992", "9007199254740993", "007", "7"]
    assert read("a.csv", "\n".join(["id", *ids]), "id").rows == ids


def test_only_an_empty_cell_is_missing_unless_more_are_named(read):
    content = 'a,b\n,1\nNA,1\n"",1\nnull,1\n'
    assert read("a.csv", content, "a").rows == [None, "NA", None, "null"]
    assert read("a.csv", content, "a", missing=("NA",)).rows == [None, None, None, "null"]


def test_verbatim_keeps_spaces_and_separate_accents(read):
    assert read("a.csv", "a,b\n e\u0301 ,1\n", "a", verbatim=True).rows == [" e\u0301 "]


def test_a_code_page_is_never_guessed(read):
    content = CLEAN.encode("cp1252")
    with pytest.raises(InputError, match=r"a\.csv, line 2: column 'user'.*--encoding cp1252"):
        read("a.csv", content, "user")
    assert read("a.csv", content, "user", "city", encoding="cp1252").rows == ROWS


def test_a_wrong_name_gets_the_nearest_and_the_list(read):
    with pytest.raises(InputError, match=r"did you mean 'user'.*'user', 'city', 'note'"):
        read("a.csv", CLEAN, "usr")


def test_a_cell_that_holds_the_wanted_name_is_not_taken_for_the_header(read):
    with pytest.raises(InputError, match="no column 'user'"):
        read("a.csv", "name,role\nann,admin\nbob,user\ncid,admin\n", "user")


def test_two_columns_of_one_name_are_refused_unless_the_spelling_tells_them_apart(read):
    with pytest.raises(InputError, match="2 columns are called 'id'"):
        read("a.csv", "id,id\n1,2\n", "id")
    assert read("a.csv", "id,ID\n1,2\n", "ID").rows == ["2"]


def test_a_very_wide_header_is_read_whole(read):
    names = [f"{number:0100}" for number in range(3000)]
    assert read("a.csv", ",".join(names) + "\n" + "x," * 2999 + "y\n", names[-1]).rows == ["y"]


def test_the_header_can_be_named_or_absent(read):
    assert read("a.csv", "a,b\nc,d\n1,2\n", "d", header_line=2).rows == ["2"]
    assert read("a.csv", "a,b\nc,d\n", "2", header_line=0).rows == ["b", "d"]


def test_bad_rows_are_set_aside_with_their_lines_and_the_rest_is_read(read):
    result = read("a.csv", 'a,b\n"1\n1",x\n2\n3,y,z\n"4,w\n5,"v"\n6,"u\n', "a", rejects=True)
    assert result.rows == ["1\n1", "5"]
    assert [(reject.position, reject.text) for reject in result.rejects] == [
        ("line 4", "2"),
        ("line 5", "3,y,z"),
        ("line 6", '"4,w'),
        ("line 8", '6,"u'),
    ]
    assert (result.tally.read, result.tally.rejected) == (6, 4)


def test_a_row_of_totals_is_not_counted_as_data(read):
    content = "name,n\nann,1\nbob,2\nTotal,3\n\n"
    with pytest.raises(InputError, match="line 4: looks like a row of totals"):
        read("a.csv", content, "name")
    assert read("a.csv", content, "name", verbatim=True).rows == ["ann", "bob", "Total"]
    assert read("a.csv", "name,n\nTotal,1\nTotal,2\n", "name").rows == ["Total"] * 2


def test_quotes_can_be_plain_text(read):
    assert read("a.tsv", 'a\tb\n"x\t1\ny"\t2\n', "a", no_quoting=True).rows == ['"x', 'y"']


@pytest.mark.parametrize("seed", range(8))
def test_any_split_and_any_block_size_give_the_rows_that_were_written(read, block_bytes, seed):
    generator = random.Random(seed)

    def cell():
        return "<" + "".join(generator.choices('aé," \n', k=4)) + ">"

    rows = [(str(number), cell(), cell()) for number in range(150)]
    text = io.StringIO()
    csv.writer(text, lineterminator=generator.choice(["\n", "\r\n"])).writerows(
        [tuple("abc"), *rows]
    )
    block_bytes(generator.randrange(20, 500))
    result = read("a.csv", text.getvalue(), *"abc", split_bytes=generator.randrange(100, 700))
    assert result.parts > 4
    assert result.rows == rows


def test_a_split_inside_a_cell_that_looks_like_rows_is_an_error_and_no_misreading(read):
    content = 'a,b\n1,"' + "x,y\n" * 500 + '"\n2,z\n'
    with pytest.raises(InputError, match="--split-bytes 0"):
        read("a.csv", content, "a", split_bytes=500, rejects=True)
    assert read("a.csv", content, "a", split_bytes=0).rows == ["1", "2"]


def test_a_bad_row_in_a_later_part_is_placed_in_the_whole_file(read):
    content = "a,b\r\n" + "1,2\r\n" * 300 + "3\r\n"
    with pytest.raises(InputError, match="line 302: has 1 cell where the header has 2"):
        read("a.csv", content, "a", split_bytes=200)
    [reject] = read("a.csv", content, "a", split_bytes=200, rejects=True).rejects
    _, line, _, _, offset = reject.position.split()
    assert content[int(offset) :].splitlines()[int(line) - 1] == "3"


def test_an_open_quote_holds_back_no_more_than_the_longest_line(read, block_bytes, monkeypatch):
    block_bytes(50)
    monkeypatch.setattr(lines, "MAX_LINE_BYTES", 100)
    result = read("a.csv", 'a,b\n0,"x\n' + "1,2\n" * 100, "a", rejects=True)
    assert (result.rows, len(result.rejects)) == (["1"] * 100, 1)
