"""Where lessons keep their files, and copies of the lessons without their solutions."""

import atexit
import os
import re
import shutil
import tempfile
from pathlib import Path

from mndp_kit.io.read.files import bundled_folder
from mndp_kit.solver.model.errors import InputError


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


_SOLUTION = re.compile(r"<details><summary>Solution</summary>.*?</details>\s*", re.S)


def write_homework(folder: str | os.PathLike[str]) -> list[Path]:
    """Write every lesson to a folder, with its exercises but without their worked solutions.

    `mndp lab FOLDER` then opens these copies. `mk.course.check` still works in them.

    Parameters
    ----------
    folder : path
        Where to write. It is made if need be, and must not hold any of the lessons yet.

    Returns
    -------
    list of pathlib.Path
        The notebooks written.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     print(mk.course.write_homework(folder)[0].name)
    01-start-here.ipynb
    """
    import nbformat

    originals = sorted(bundled_folder("notebooks").glob("*.ipynb"))
    folder = Path(folder).expanduser()
    copies = [folder / original.name for original in originals]
    if taken := [copy.name for copy in copies if os.path.lexists(copy)]:
        raise InputError(
            f"{folder} already has {taken[0]}, which may hold solutions or somebody's work. "
            "Name a new folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for original, copy in zip(originals, copies, strict=True):
            notebook = nbformat.read(original, as_version=4)
            for cell in notebook.cells:
                if cell.cell_type == "markdown":
                    cell.source = _SOLUTION.sub("", cell.source)
            notebook.cells = [cell for cell in notebook.cells if cell.source]
            nbformat.write(notebook, copy)
    except OSError as error:
        raise InputError(
            f"Cannot write the lessons to {folder}: {error.strerror}. Name another folder."
        ) from None
    return copies
