import stat

import pytest

from beam_sketches.files.staging import Staging


def test_files_appear_only_at_the_end_and_keep_their_mode_and_links(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    target.chmod(0o600)
    link.symlink_to(target)
    with Staging() as files:
        with files.open(str(link)) as file:
            file.write(b"new")
        assert target.read_text() == "old"
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("new", 0o600)
    assert link.is_symlink()
    assert sorted(tmp_path.iterdir()) == [link, target]


def test_a_failure_leaves_no_draft_in_a_folder_whose_name_is_like_a_glob(tmp_path):
    target = tmp_path / "report [2024]" / "target"
    target.parent.mkdir()
    target.write_text("old")
    with pytest.raises(ZeroDivisionError), Staging() as files, files.open(str(target)):
        raise ZeroDivisionError
    assert (list(target.parent.iterdir()), target.read_text()) == ([target], "old")
