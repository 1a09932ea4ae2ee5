"""A write that fails leaves every old file as it was, and nothing beside it."""

import os
import sys

import pytest

from invlib import _files


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "old.txt").write_bytes(b"old")
    return path


def test_text_and_bytes_are_written_into_new_folders(tmp_path, old):
    _files.write({old: "θ\n", tmp_path / "new/picture.pdf": b"\0"})
    assert old.read_bytes() == "θ\n".encode()
    assert (tmp_path / "new/picture.pdf").read_bytes() == b"\0"
    assert sorted(os.listdir(tmp_path)) == ["new", "old.txt"]


@pytest.mark.parametrize("obstacle", ["folder", "read-only"])
def test_one_file_that_cannot_be_written_keeps_them_all(tmp_path, old, obstacle):
    other = tmp_path / "other"
    other.mkdir() if obstacle == "folder" else other.touch(0o444)
    for order in [old, other], [other, old]:
        with pytest.raises(OSError, match="other"):
            _files.write(dict.fromkeys(order, "new"))
        assert old.read_bytes() == b"old" and len(os.listdir(tmp_path)) == 2


def test_an_interruption_keeps_the_old_file(tmp_path, old):
    with pytest.raises(KeyboardInterrupt), _files.draft_of(old) as draft:
        draft.write_bytes(b"half")
        raise KeyboardInterrupt
    assert old.read_bytes() == b"old" and os.listdir(tmp_path) == ["old.txt"]


@pytest.mark.skipif(sys.platform == "win32", reason="it uses POSIX links and modes")
def test_a_link_and_a_mode_survive(tmp_path, old):
    old.chmod(0o600)
    (link := tmp_path / "link").symlink_to(old)
    _files.write({link: "new"})
    assert link.is_symlink() and old.read_bytes() == b"new" and old.stat().st_mode & 0o777 == 0o600
