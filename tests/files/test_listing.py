import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketches.files import InputError
from beam_sketches.files.sources import find_sources
from tests.support.filesystems import Bucket, Cluster, mounted
from tests.support.formats import parquet


@pytest.fixture(params=[None, Bucket, Cluster], ids=["disk", "bucket", "cluster"])
def found(request, tmp_path):
    """Stores some files on one kind of filesystem, and gives those that a pattern names."""

    def found(files, pattern):
        files = files if isinstance(files, dict) else dict.fromkeys(files, b"x")
        with mounted(request.param or Bucket) as store:
            root = f"{store.scheme()}://data/" if request.param else f"{tmp_path}/"
            for name, content in files.items():
                store.files[root + name] = content
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / name).write_bytes(content)
            return sorted(each.label.removeprefix(root) for each in find_sources([root + pattern]))

    return found


DATA = ["ev/2025-01/a.csv", "ev/2025-01/b.json", "ev/2025-02/day=1/c.csv", "ev/top.csv"]
LEFT_BEHIND = [
    "ev/_SUCCESS",
    "ev/.top.csv.crc",
    "ev/top.csv._COPYING_",
    "ev/_temporary/0/d.csv",
    "ev/beam-temp-out-5922/e.csv",
    "ev/2025-01/beam-temp-out-5922/f.csv",
]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        *[(everything, DATA) for everything in ("ev", "ev/", "ev/*", "ev/**", "ev/**/*", "e?")],
        ("ev/**/*.csv", [DATA[0], *DATA[2:]]),
        ("ev/**.csv", [DATA[0], *DATA[2:]]),
        ("ev/*.csv", DATA[3:]),
        ("ev/2025-*", DATA[:3]),
        ("ev/2025-0[!2]/*", DATA[:2]),
        ("ev/2025-0[1-2]/*.csv", DATA[:1]),
        ("*/*/day=1", DATA[2:3]),
        ("ev/top.csv", DATA[3:]),
        ("ev/_temporary", ["ev/_temporary/0/d.csv"]),
        ("ev/beam-temp-*", ["ev/beam-temp-out-5922/e.csv"]),
    ],
)
def test_a_pattern_names_the_same_files_on_every_filesystem(found, pattern, expected):
    assert found([*DATA, *LEFT_BEHIND, "event.csv"], pattern) == expected


def test_a_wildcard_matches_a_data_file_that_begins_with_an_underscore(found):
    assert found(["ev/_a.csv", "ev/_metadata"], "ev/*") == ["ev/_a.csv"]


@pytest.mark.parametrize("pattern", ["ev/*.orc", "other", "other/*.csv"])
def test_matching_nothing_is_an_error(found, pattern):
    with pytest.raises(InputError, match="no such file"):
        found(DATA, pattern)


def delta(*commits, first=0):
    files = dict.fromkeys(["t/c=a b/1.parquet", "t/c=a b/2.parquet", "t/c=d/3.parquet"], b"x")
    for version, actions in enumerate(commits, first):
        log = "".join(json.dumps(action) + "\n" for action in actions)
        files[f"t/_delta_log/{version:020}.json"] = log.encode()
    return files


ONE, TWO, THREE = ({"path": f"c={name}.parquet"} for name in ("a%20b/1", "a%20b/2", "d/3"))


@pytest.mark.parametrize("pattern", ["t", "t/*/*.parquet", "t/c=a b", "*"])
def test_only_the_live_files_of_a_delta_table_are_read(found, pattern):
    files = delta([{"add": ONE}], [{"add": TWO}, {"remove": ONE}])
    assert found(files, pattern) == ["t/c=a b/2.parquet"]


def test_a_delta_log_is_followed_from_its_checkpoint(found):
    checkpoint = pa.BufferOutputStream()
    pq.write_table(pa.table({"add": [ONE, None, TWO], "remove": [None, THREE, None]}), checkpoint)
    files = delta([{"remove": ONE}, {"add": THREE}], first=11)
    with pytest.raises(InputError, match="Delta table whose log cannot be followed"):
        found(files, "t")
    files[f"t/_delta_log/{10:020}.checkpoint.parquet"] = checkpoint.getvalue().to_pybytes()
    assert found(files, "t") == ["t/c=a b/2.parquet", "t/c=d/3.parquet"]


@pytest.mark.parametrize(
    ("files", "name"),
    [
        (delta([{"add": ONE | {"deletionVector": {"cardinality": 1}}}]), "deletion vectors"),
        (delta([{"add": "?"}]), "Delta table with a damaged log"),
        (delta() | {"t/.hoodie/hoodie.properties": b"x"}, "Hudi"),
        (delta() | {"t/metadata/v1.metadata.json": b"x"}, "Iceberg"),
    ],
)
def test_a_table_whose_live_rows_are_unknown_is_refused_unless_a_file_is_named(found, files, name):
    with pytest.raises(InputError, match=name):
        found(files, "t")
    assert found(files, "t/c=d/3.parquet") == ["t/c=d/3.parquet"]


def test_names_that_a_shell_has_expanded_are_read_with_a_warning(tmp_path, read_paths):
    files = delta([{"add": ONE}, {"add": TWO}], [{"remove": ONE}]) | {"t/beam-temp-1/a": b"x"}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(parquet(pa.table({"n": [1]})) if content == b"x" else content)
    result = read_paths([*sorted(tmp_path.glob("t/c=a b/*")), tmp_path / "t/beam-temp-1"], "n")
    assert result.rows == [1, 1, 1]
    removed, unfinished = result.notes
    assert "1.parquet: is no longer part of its Delta table" in removed
    assert "a: was left by a job that has not finished" in unfinished
