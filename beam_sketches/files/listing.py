"""Which files a path, a folder or a pattern names. The rules are the same on every filesystem."""

import contextlib
import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path

from apache_beam.io.filesystem import BeamIOError
from apache_beam.io.filesystems import FileSystems

# The likes of .DS_Store, _SUCCESS, _temporary, and what a failed Beam job or Hadoop copy leaves.
_HIDDEN = r"\.|beam-temp-|[^/]*\._COPYING_\Z"
_NOT_DATA = rf"{_HIDDEN}|_[^/=]*(?:/|\Z)"
# A wildcard does match a name such as _events.csv, which has a suffix.
_NOT_MATCHED = rf"{_HIDDEN}|_[^/=]*/|_[^/=.]*\Z"
_DATA = rf"(?!{_NOT_DATA})[^/]+"
_WILDCARDS = {"*": "[^/]*", "?": "[^/]", "**": rf"[^/]*(?:/(?!{_NOT_MATCHED})[^/]*)*"}


def is_local(path: str) -> bool:
    return FileSystems.get_scheme(path) is None


def is_data(relative_path: str) -> bool:
    """Whether a file in a folder or an archive is read."""
    return re.fullmatch(rf"{_DATA}(?:/{_DATA})*", relative_path) is not None


def is_unfinished(path: str) -> bool:
    """Whether a file is a temporary one of Beam, Spark or Hadoop."""
    return re.search(r"(^|[/\\])(beam-temp-|_temporary[/\\])|\._COPYING_$", path) is not None


def size_of_file(path: str) -> int | None:
    """None unless the path names exactly one file."""
    if is_local(path):
        file = Path(path)
        return file.stat().st_size if file.exists() and not file.is_dir() else None
    if path.endswith("/") or glob.has_magic(path):
        return None
    matches = FileSystems.match([path])[0].metadata_list
    if not matches or (not matches[0].size_in_bytes and _list_remote(path + "/")):
        return None
    return int(matches[0].size_in_bytes)


def match(pattern: str) -> dict[str, int]:
    """The size of each data file that a pattern matches, or that is in a folder that it matches."""
    if is_local(pattern):
        return _match_local(Path(pattern))
    folder, wildcards = _split(pattern.rstrip("/") + "/")
    before_wildcard = re.split(r"[*?[]", wildcards, maxsplit=1)[0]
    selects = _compile(wildcards).fullmatch
    found = _list_remote(folder, before_wildcard)
    return {path: found[path] for path in sorted(found) if selects("/" + path[len(folder) :])}


def files_in(folder: str) -> list[str]:
    """The names of the files right inside a folder, hidden or not. The folder need not exist."""
    if is_local(folder):
        return sorted(os.listdir(folder)) if Path(folder).is_dir() else []  # noqa: PTH208
    with contextlib.suppress(BeamIOError):
        found = FileSystems.match([glob.escape(folder) + "/*"])[0].metadata_list
        return sorted(file.path[len(folder) + 1 :] for file in found)
    return []


def _split(pattern: str) -> tuple[str, str]:
    """The folders before the first wildcard, with a last slash, and the rest of the pattern."""
    end = re.split(r"[*?[]", pattern, maxsplit=1)[0].rfind("/") + 1
    return pattern[:end], pattern[end:].rstrip("/")


def _compile(wildcards: str) -> re.Pattern[str]:
    """An expression for the paths, each after a slash, that are matched or inside a match."""
    expression = ""
    for part in filter(None, wildcards.split("/")):
        if part == "**":
            expression += rf"(?:/(?!{_NOT_MATCHED})[^/]+)*"
        else:
            is_asked_for = not glob.has_magic(part) or re.match(_NOT_DATA, part)
            expression += "/" if is_asked_for else f"/(?!{_NOT_MATCHED})"
            expression += re.sub(r"\*\*|\[!?.[^]]*\]|.", _translate, part, flags=re.DOTALL)
    return re.compile(rf"{expression}(?:/{_DATA})*(?<!/)")


def _translate(token: re.Match[str]) -> str:
    text = token[0]
    if text.startswith("[") and len(text) > 1:
        members = re.escape(text[1:-1].removeprefix("!")).replace(r"\-", "-")
        return f"[^/{members}]" if text[1] == "!" else f"[{members}]"
    return _WILDCARDS.get(text, re.escape(text))


def _match_local(pattern: Path) -> dict[str, int]:
    # Beam's matching walks the whole tree, and takes the brackets in a real name for a glob.
    if pattern.exists():
        folder, wildcards, names = pattern, "", [str(pattern)]
    else:
        before, wildcards = _split(pattern.as_posix())
        # Python's ** crosses folders only where it is a whole name. Beam's always does.
        wider = re.sub(r"([^/]+\*\*|\*\*[^/]).*", "**", pattern.as_posix())
        folder, names = Path(before), glob.glob(wider, recursive=True)  # noqa: PTH207
    selects = _compile(os.path.normcase(wildcards).replace(os.sep, "/")).fullmatch
    files = sorted({file for name in names for file in _walk_local(Path(name))})
    return {
        str(file): file.stat().st_size
        for file in files
        if selects("/" + os.path.normcase(file.relative_to(folder)).replace(os.sep, "/"))
    }


def _walk_local(path: Path) -> Iterator[Path]:
    if path.is_dir():
        yield from (file for file in path.rglob("*") if file.is_file())
    else:
        yield path


def _list_remote(folder: str, prefix: str = "") -> dict[str, int]:
    """Every file at any depth below a folder, of those whose path there begins with a prefix."""
    has_folders = FileSystems.get_filesystem(folder).has_dirs()
    if has_folders and not FileSystems.exists(folder):
        return {}
    found: dict[str, int] = {}
    for entry in FileSystems.match([glob.escape(folder + prefix) + "**"])[0].metadata_list:
        # HDFS lists one level, and shows a folder as an empty file. A real file cannot be listed.
        if has_folders and not entry.size_in_bytes and entry.path.rstrip("/") + "/" != folder:
            with contextlib.suppress(BeamIOError):
                found |= _list_remote(entry.path.rstrip("/") + "/")
                continue
        found[entry.path] = entry.size_in_bytes
    return found
