"""Writes that either finish or leave what was there."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from mndp_kit.model.errors import InputError


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put these files in `folder`, all or none, and leave its other files alone."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".mndp-", dir=folder) as staging:
            _stage_and_swap(folder, Path(staging), files)
    except OSError as error:
        raise InputError(
            f"Cannot write {', '.join(files)} in {folder}: {error.strerror or error}. Nothing was "
            "changed; close the file if it is open, or choose another place."
        ) from None


def _stage_and_swap(folder: Path, staging: Path, files: Mapping[str, bytes]) -> None:
    for name, data in files.items():
        with open(staging / name, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if (folder / name).exists():
            shutil.copymode(folder / name, staging / name)
            shutil.copy2(folder / name, staging / f"{name}.earlier")
    try:
        for name in files:
            os.replace(staging / name, folder / name)
    except BaseException:
        for name in files:
            if (staging / name).exists():
                continue
            if (staging / f"{name}.earlier").exists():
                os.replace(staging / f"{name}.earlier", folder / name)
            else:
                (folder / name).unlink()
        raise


def write_file(path: Path, data: bytes) -> None:
    write_files(path.parent, {path.name: data})
