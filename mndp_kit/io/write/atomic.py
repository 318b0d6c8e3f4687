"""Writes that either finish or leave what was there, even if the process is killed.

Several files cannot be swapped in one step. So the earlier ones are first set aside in a journal,
which appears and disappears by one rename. While a journal exists, it is what readers believe.
"""

import contextlib
import filecmp
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from mndp_kit.io.read.files import ABSENT, JOURNAL, set_aside
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.runtime.folders import scratch_folder

_STAGING = ".mndp-writing-"


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put these files in `folder`, all or none, and leave its other files alone."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with turn_in(folder), scratch_folder(folder, _STAGING) as staging:
            _undo(folder)
            _stage(folder, staging, files)
            if len(files) == 1:
                (name,) = files
                os.replace(staging / name, folder / name)
            else:
                _swap(folder, staging, list(files))
    except OSError as error:
        raise InputError(
            f"Cannot write {', '.join(files)} in {folder}: {error.strerror or error}. Nothing was "
            "changed; close the file if it is open, or choose another place."
        ) from None


def write_file(path: Path, data: bytes) -> None:
    write_files(path.parent, {path.name: data})


@contextlib.contextmanager
def turn_in(folder: Path) -> Iterator[None]:
    """Wait for other writers. Whatever is then still being staged belongs to a dead one."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # Some network drives have no locks.
                handle = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
                for litter in folder.glob(f"{_STAGING}*"):
                    shutil.rmtree(litter, ignore_errors=True)
        yield


def _stage(folder: Path, staging: Path, files: Mapping[str, bytes]) -> None:
    for name, data in files.items():
        with open(staging / name, "wb") as file:
            if (folder / name).exists():  # First, so that a private file is never open to others.
                shutil.copymode(folder / name, staging / name)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())


def _swap(folder: Path, staging: Path, names: list[str]) -> None:
    earlier = staging / JOURNAL
    earlier.mkdir()
    for name in names:
        if (folder / name).exists():
            shutil.copy2(folder / name, earlier / name)
        else:
            (earlier / f"{name}{ABSENT}").touch()
    try:
        os.rename(earlier, folder / JOURNAL)
        for name in names:
            os.replace(staging / name, folder / name)
        os.rename(folder / JOURNAL, earlier)
    finally:
        _undo(folder)


def _undo(folder: Path) -> None:
    """Put back what a journal holds. This too may be killed at any step."""
    for name, earlier in set_aside(folder).items():
        if earlier is None:
            (folder / name).unlink(missing_ok=True)
            (folder / JOURNAL / f"{name}{ABSENT}").unlink()
        elif (folder / name).is_file() and filecmp.cmp(earlier, folder / name, shallow=False):
            earlier.unlink()  # Never swapped, perhaps because another program holds it open.
        else:
            os.replace(earlier, folder / name)
    with contextlib.suppress(FileNotFoundError):
        (folder / JOURNAL).rmdir()
