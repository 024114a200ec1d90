import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketches.files import InputError


def test_text_and_integers_in_one_column_need_a_type(tmp_path, read_paths):
    pq.write_table(pa.table({"id": [7]}), tmp_path / "a.parquet")
    (tmp_path / "b.csv").write_text("id\n7\n")
    with pytest.raises(InputError, match=r"holds int in .*a\.parquet and text in .*--type id="):
        read_paths([tmp_path], "id")
    assert read_paths([tmp_path], "id", types={"id": "int"}).rows == [7, 7]
    assert read_paths([tmp_path], "id", types={"id": "text"}).rows == ["7", "7"]


def test_a_clash_of_types_is_caught_beyond_the_first_files_too(tmp_path, read_paths):
    for number in range(30):
        pq.write_table(pa.table({"id": [7 if number < 29 else "7"]}), tmp_path / f"{number:02}")
    with pytest.raises(InputError, match=r"29: column 'id' holds text.*--type id="):
        read_paths([tmp_path], "id")


def test_json_numbers_beside_csv_are_text(tmp_path, read_paths):
    (tmp_path / "a.jsonl").write_text('{"id": 7}')
    (tmp_path / "b.csv").write_text("id\n7\n")
    assert read_paths([tmp_path], "id").rows == ["7", "7"]


def test_a_json_file_without_the_key_has_missing_values(tmp_path, read_paths):
    (tmp_path / "a.jsonl").write_text('{"other": 1}')
    (tmp_path / "b.jsonl").write_text('{"id": 7}')
    assert read_paths([tmp_path], "id").rows == [None, 7]


def test_a_clash_of_types_is_caught_behind_many_empty_files(tmp_path, read_paths):
    for number in range(30):
        (tmp_path / f"{number:02}.csv").touch()
    pq.write_table(pa.table({"id": [7]}), tmp_path / "a.parquet")
    (tmp_path / "b.csv").write_text("id\n7\n")
    with pytest.raises(InputError, match=r"holds int in .* and text in"):
        read_paths([tmp_path], "id")
