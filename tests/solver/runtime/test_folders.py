"""Writing where Windows would make `tempfile` hang, or keep a file from its owner's colleagues."""

import os
import stat
from pathlib import Path

import pytest
from windows import deny_writing

import mndp_kit as mk
from mndp_kit.solver.runtime.folders import check_writable


def test_a_save_in_a_protected_folder_is_refused_at_the_first_try(braess, tmp_path, monkeypatch):
    attempts = deny_writing(monkeypatch, tmp_path)
    with pytest.raises(mk.InputError, match="Access is denied"):
        mk.save(braess, tmp_path / "braess.json")
    assert len(attempts) == 1


def test_a_probe_tries_once_and_leaves_nothing(tmp_path, monkeypatch):
    check_writable(tmp_path)
    assert not list(tmp_path.iterdir())
    attempts = deny_writing(monkeypatch, tmp_path)
    with pytest.raises(PermissionError):
        check_writable(tmp_path)
    assert len(attempts) == 1


def test_no_file_is_staged_in_a_private_folder(braess, tmp_path, monkeypatch):
    """Windows turns the mode 0o700 into permissions that the folder's files inherit and keep."""
    modes, mkdir = [], os.mkdir

    def noting(path, mode=0o777, **keywords):
        modes.append(mode)
        mkdir(path, mode, **keywords)

    monkeypatch.setattr(os, "mkdir", noting)
    mk.save(braess, tmp_path / "braess")
    assert len(modes) > 1 and set(modes) == {0o777}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_private_file_is_private_while_it_is_replaced(braess, tmp_path, monkeypatch):
    path, modes = Path(tmp_path, "braess.json"), []
    path.touch(0o600)
    monkeypatch.setattr(os, "fsync", lambda handle: modes.append(os.fstat(handle).st_mode))
    mk.save(braess, path)
    assert [stat.S_IMODE(mode) for mode in (*modes, path.stat().st_mode)] == [0o600] * 2
