"""Where lessons keep the files that they read and write."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

from mndp_kit.io.read.files import bundled_folder


def lesson_folder(name: str) -> Path:
    """A folder of this name beside the notebook, as a relative path.

    The original notebooks, which the tests run, first move to a temporary working directory.
    """
    originals = bundled_folder("notebooks")
    if Path.cwd().resolve() in (originals, originals.parent):
        scratch = tempfile.mkdtemp(prefix="mndp-lesson-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        os.chdir(scratch)
    folder = Path(name)
    folder.mkdir(exist_ok=True)
    return folder
