"""Starts JupyterLab on a working copy of the notebooks."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from mndp_kit.equilibrium.engine import compile_kernel
from mndp_kit.io.files import bundled_folder
from mndp_kit.model import limits
from mndp_kit.model.errors import InputError
from mndp_kit.solvers.knapsack import compile_knapsack


def copy_notebooks(folder: Path) -> Path:
    """Copy the notebooks that `folder` lacks, and return the first. Edits are never overwritten."""
    originals = sorted(bundled_folder("notebooks").glob("*.ipynb"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for original in originals:
            if not os.path.lexists(folder / original.name):
                shutil.copyfile(original, folder / original.name)
    except OSError as error:
        raise InputError(
            f"Cannot copy the notebooks to {folder}: {error.strerror}. Name another folder."
        ) from None
    return folder / originals[0].name


def launch(folder: Path, browser: bool, port: int | None) -> None:
    """Become JupyterLab. Its own defaults stay: a token, and the loopback address only."""
    first = copy_notebooks(folder.expanduser().resolve())
    print(f"The notebooks are in {first.parent}", flush=True)
    # Now, and not in front of a class.
    compile_kernel()
    compile_knapsack()
    command = [
        *(sys.executable, "-m", "jupyterlab"),
        f"--ServerApp.root_dir={first.parent}",
        f"--LabApp.default_url=/lab/tree/{first.name}",
        # An upload to the explorer travels in one message.
        f"--ServerApp.tornado_settings={{'websocket_max_message_size': {limits.UPLOAD_BYTES}}}",
    ]
    if not browser:
        command.append("--no-browser")
    if port is not None:
        command.append(f"--port={port}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--allow-root")
    if os.name == "posix":
        os.execv(sys.executable, command)
    sys.exit(subprocess.call(command))
