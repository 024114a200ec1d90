"""Folders that keep the files of their earlier versions: Delta, Hudi and Iceberg tables.

Reading every file of such a table would count updated and deleted rows too.
"""

import json
import os
import re
import urllib.parse
from collections.abc import Iterator
from typing import Any

import pyarrow.parquet as pq

from beam_sketches.files.errors import InputError
from beam_sketches.files.listing import files_in
from beam_sketches.files.storage import open_stored

_WAY_OUT = "export it to plain files, or name its live files one by one"
_CHECKPOINT = re.compile(r"(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet")
_MOST_FOLDERS_TRIED = 50


def live_files(paths: list[str]) -> list[str]:
    """Leaves out what a Delta table has removed, and refuses the tables that it cannot follow."""
    spelt = {path.replace(os.sep, "/"): path for path in paths}
    data = [path for path in spelt if path.endswith((".parquet", ".orc", ".avro"))]
    for root in _possible_roots(data):
        if "hoodie.properties" in files_in(f"{root}.hoodie"):
            raise _refusal(root, "a Hudi table")
        if any(".metadata.json" in name for name in files_in(f"{root}metadata")):
            raise _refusal(root, "an Iceberg table")
        if log := files_in(f"{root}_delta_log"):
            live = _replay_delta_log(root, log)
            spelt = {key: spelt[key] for key in spelt if key in live or not key.startswith(root)}
    return list(spelt.values())


def _refusal(root: str, what: str) -> InputError:
    return InputError(
        f"{root or './'}: is {what}, whose files may hold rows that were updated or deleted; "
        f"{_WAY_OUT}"
    )


def _possible_roots(paths: list[str]) -> list[str]:
    """The folders above the files, the highest first, but for partitions such as country=FR."""
    roots = set()
    for folder in {path[: path.rfind("/") + 1] for path in paths}:
        ends = [slash.end() for slash in re.finditer(r"(?<=[^/:])/", folder)]
        roots |= {folder[:end] for end in ends if "=" not in folder[: end - 1].rpartition("/")[2]}
        if not folder.startswith("/") and ":" not in folder:
            roots.add("")  # The working directory.
    return sorted(roots, key=lambda root: (root.count("/"), root))[:_MOST_FOLDERS_TRIED]


def _replay_delta_log(root: str, log: list[str]) -> set[str]:
    """The files of the latest version: https://github.com/delta-io/delta/blob/master/PROTOCOL.md"""
    live: dict[str, bool] = {}
    try:
        for actions in _delta_versions(root, log):
            for action in actions:
                if removed := action.get("remove"):
                    live.pop(removed["path"], None)
            for action in actions:
                if added := action.get("add"):
                    live[added["path"]] = bool(added.get("deletionVector"))
                if action.get("sidecar"):
                    raise _refusal(root, "a Delta table with sidecar checkpoints")
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise _refusal(root, "a Delta table with a damaged log") from error
    if any(live.values()):
        raise InputError(
            f"{root}: is a Delta table with deletion vectors, so its files hold deleted rows; "
            f"run REORG TABLE ... APPLY (PURGE) on it, or export it to plain files"
        )
    if any(re.match(r"/|\w+:/", path) for path in live):
        raise _refusal(root, "a Delta table that has files in other folders")
    return {root + urllib.parse.unquote(path) for path in live}


def _delta_versions(root: str, log: list[str]) -> Iterator[list[dict[str, Any]]]:
    """The actions of the last whole checkpoint, and then those of each later commit."""
    checkpoints: dict[tuple[int, int], list[str]] = {}
    for found in filter(None, map(_CHECKPOINT.fullmatch, log)):
        checkpoints.setdefault((int(found[1]), int(found[2] or 1)), []).append(found[0])
    whole = [(version, names) for (version, n), names in checkpoints.items() if len(names) == n]
    version, names = max(whole, default=(-1, []))
    for name in names:
        with open_stored(f"{root}_delta_log/{name}") as file:
            wanted = ["add.path", "add.deletionVector", "sidecar"]
            yield pq.ParquetFile(file, pre_buffer=False).read(wanted, use_threads=False).to_pylist()
    commits = [int(name[:20]) for name in log if re.fullmatch(r"\d{20}\.json", name)]
    for expected, commit in enumerate((n for n in commits if n > version), version + 1):
        if commit != expected:
            raise _refusal(root, f"a Delta table whose log cannot be followed at version {commit}")
        with open_stored(f"{root}_delta_log/{commit:020}.json") as file:
            yield [json.loads(line) for line in file if line.strip()]
