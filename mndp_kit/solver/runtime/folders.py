"""Making files in a user's folder without `tempfile`, which has two faults on Windows.

There it takes "access denied" for a clash of names and tries again some two billion times. And its
folders admit only their owner, which a file made in one still does after it is moved out.
"""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def check_writable(folder: Path) -> None:
    """Raise `OSError` unless a file can be made in this folder."""
    probe = folder / f".mndp-probe-{uuid.uuid4().hex[:12]}"
    probe.touch(exist_ok=False)
    probe.unlink(missing_ok=True)


@contextmanager
def scratch_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """Yield a new folder that inherits its parent's permissions, and remove it afterwards."""
    folder = parent / f"{prefix}{uuid.uuid4().hex[:12]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
