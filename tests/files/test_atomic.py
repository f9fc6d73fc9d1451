"""Atomic writes leave links, permissions and pipes as they were."""

import os
import stat
from pathlib import Path

import pytest

from mla_gym import InputError
from mla_gym.files import atomic
from mla_gym.files.atomic import write_atomically


@pytest.mark.parametrize("exists", [True, False])
def test_a_link_is_written_through(exists, tmp_path):
    (tmp_path / "data").mkdir()
    target, link = tmp_path / "data/real.txt", tmp_path / "link.txt"
    if exists:
        target.write_text("old")
    link.symlink_to("data/real.txt")
    write_atomically(link, "new", overwrite=exists)
    assert link.is_symlink()
    assert [path.read_text() for path in target.parent.iterdir()] == ["new"]


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_permissions_are_kept(mode, tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    path.chmod(mode)
    write_atomically(path, "new", overwrite=True)
    assert (stat.S_IMODE(path.stat().st_mode), path.read_text()) == (mode, "new")


def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_atomically(tmp_path / "pipe", "new", overwrite=True)
        assert reader.read() == "new"
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize(("refusals", "content"), [(2, "new"), (3, "old")])
def test_a_file_that_a_reader_holds_is_tried_again(refusals, content, tmp_path, monkeypatch):
    path, replace, tries = tmp_path / "a.txt", Path.replace, []
    path.write_text("old")

    def as_on_windows(draft, target):
        tries.append(target)
        if len(tries) <= refusals:
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(atomic, "_RETRY_SECONDS", (0, 0))
    monkeypatch.setattr(Path, "replace", as_on_windows)
    if content == "old":
        with pytest.raises(InputError, match="Access is denied"):
            write_atomically(path, "new", overwrite=True)
    else:
        write_atomically(path, "new", overwrite=True)
    assert [each.read_text() for each in tmp_path.iterdir()] == [content]
