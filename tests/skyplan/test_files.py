import os
import stat

import pytest

from skyplan._core.files import atomic_write, check_writable
from skyplan.constraints import InputError


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "plan.ecsv"
    path.write_text("old")
    return path


def write(path, text="new", error=None):
    with atomic_write(path) as temporary:
        temporary.write_text(text)
        if error:
            raise error


def test_replaces_only_at_the_end(old):
    old.chmod(0o640)
    with atomic_write(old) as temporary:
        temporary.write_text("new")
        assert (old.read_text(), temporary.suffix) == ("old", ".ecsv")
    assert old.read_text() == "new"
    assert stat.S_IMODE(old.stat().st_mode) == 0o640
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    ("error", "seen"),
    [
        (ValueError(), ValueError),
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(28, "No space left on device"), InputError),
    ],
)
def test_failure_keeps_the_old_file(old, error, seen):
    with pytest.raises(seen):
        write(old, "half", error)
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_new_file_is_like_any_other(old):
    write(old.with_name("new"))
    assert old.with_name("new").stat().st_mode == old.stat().st_mode


def test_link_is_kept(old):
    link = old.with_name("latest.ecsv")
    link.symlink_to(old)
    write(link)
    assert link.is_symlink()
    assert old.read_text() == "new"


def test_longest_name(tmp_path):
    path = tmp_path / ("é" * 125 + ".ecsv")
    write(path)
    assert path.read_text() == "new"


def test_check_leaves_nothing(old):
    check_writable(old)
    check_writable(old.with_name("other"))
    assert list(old.parent.iterdir()) == [old]
    assert old.read_text() == "old"


@pytest.mark.parametrize("attempt", [check_writable, write])
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("", "folder"),
        ("new/", "folder"),
        ("no/plan", "no folder"),
        ("pipe", "pipe"),
        ("x" * 300, "too long"),
    ],
)
def test_bad_places(tmp_path, attempt, name, cause):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=cause):
        attempt(f"{tmp_path}/{name}")


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write to any file")
def test_read_only(old):
    old.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        write(old)
