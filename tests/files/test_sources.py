import bz2
import gzip
import io
import lzma
import zipfile

import pyarrow as pa
import pytest

from beam_sketches.files import InputError

CSV = b"a,b\n" + b"".join(b"%d,x\n" % number for number in range(500))
VALUES = [str(number) for number in range(500)]


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


COMPRESSORS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped({"a.csv": data}),
}


@pytest.mark.parametrize("compress", COMPRESSORS.values(), ids=COMPRESSORS)
def test_compression_is_told_from_the_content(read, compress):
    assert read("download", compress(CSV), "a", split_bytes=100).rows == VALUES


@pytest.mark.parametrize("name", ["gzip", "bz2", "xz", "zstd"])
def test_streams_that_were_joined_are_all_read(read, name):
    assert (
        read("a", COMPRESSORS[name](CSV[:999]) + COMPRESSORS[name](CSV[999:]), "a").rows == VALUES
    )


@pytest.mark.parametrize("compress", COMPRESSORS.values(), ids=COMPRESSORS)
def test_a_download_that_was_cut_short_is_an_error(read, compress):
    with pytest.raises(InputError, match="download: cannot be read"):
        read("download", compress(CSV)[:-30], "a", rejects=True)


def test_every_data_file_in_a_zip_is_read(read):
    members = {"x/": "", "x/1.csv": "a,b\n1,2", "2.jsonl": '{"a": "3"}', "__MACOSX/._1.csv": "\0"}
    assert read("a.zip", zipped(members), "a").rows == ["1", "3"]


def test_a_spreadsheet_is_recognised(read):
    with pytest.raises(InputError, match="save it as CSV"):
        read("a.xlsx", zipped({"[Content_Types].xml": "<x/>"}), "a")


def test_folders_and_globs_give_each_data_file_once(tmp_path, read_paths):
    folder = tmp_path / "logs [1]"
    (folder / "day").mkdir(parents=True)
    files = {"1.csv": "a,b\n1,x", "day/2.CSV": "b;a\nx;2", "3.csv": "", "_SUCCESS": "?", ".x": "?"}
    for name, content in files.items():
        (folder / name).write_text(content)
    assert read_paths([folder, folder / "1.csv"], "a").rows == ["1", "2"]
    assert read_paths([tmp_path / "*" / "*.csv"], "a").rows == ["1"]


def test_a_path_that_matches_nothing_is_an_error(tmp_path, read_paths):
    with pytest.raises(InputError, match=r"\*\.csv: no such file"):
        read_paths([tmp_path / "*.csv"], "a")
