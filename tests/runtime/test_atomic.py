import os

import pytest

from conicbundle.runtime.atomic import check_writable, write_atomically
from conicbundle.runtime.errors import InputError


@pytest.fixture
def old(tmp_path):
    (tmp_path / "file").write_bytes(b"old")
    yield tmp_path / "file"
    assert not list(tmp_path.glob("*.part"))


def write(path, failure=None):
    with write_atomically(path) as file:
        file.write(b"new")
        if failure:
            raise failure


def test_a_file_keeps_its_permissions_and_its_links(old):
    old.chmod(0o600)
    (link := old.with_name("link")).symlink_to(old)
    write(link)
    assert (old.read_bytes(), old.stat().st_mode & 0o777, link.is_symlink()) == (
        b"new",
        0o600,
        True,
    )


def test_a_failure_leaves_the_old_file(old):
    check_writable(old)
    with pytest.raises(KeyboardInterrupt):
        write(old, KeyboardInterrupt)
    with pytest.raises(InputError, match="file: cannot be written: full"):
        write(old, OSError(28, "full"))
    assert old.read_bytes() == b"old"


@pytest.mark.parametrize("attempt", [check_writable, write])
def test_a_read_only_file_and_a_folder_are_refused(attempt, old, monkeypatch):
    # To root, every file is writable.
    monkeypatch.setattr(os, "access", lambda path, _: bool(os.stat(path).st_mode & 0o200))
    old.chmod(0o444)
    for path, cause in (old, "read-only"), (old.parent, "a folder"), (old / "x", "a directory"):
        with pytest.raises(InputError, match=cause):
            attempt(path)
    assert old.read_bytes() == b"old"
