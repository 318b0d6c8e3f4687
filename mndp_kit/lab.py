"""Starts JupyterLab on a working copy of the notebooks, or the explorer alone in Voilà."""

import html
import ipaddress
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import NamedTuple

from mndp_kit.equilibrium.engine import compile_kernel
from mndp_kit.io.files import bundled_folder
from mndp_kit.model import limits
from mndp_kit.model.errors import InputError
from mndp_kit.model.extras import require
from mndp_kit.solvers.knapsack import compile_knapsack

LOOPBACK = "127.0.0.1"


class Access(NamedTuple):
    """Who can reach a server. These settings win over the user's Jupyter configuration."""

    ip: str = LOOPBACK
    port: int | None = None
    token: bool = True
    browser: bool = True

    def flags(self, server: str) -> list[str]:
        try:
            is_local = ipaddress.ip_address(self.ip).is_loopback
        except ValueError:
            raise InputError(f"--ip is {self.ip!r}; give an address, such as {LOOPBACK}.") from None
        if not (is_local or self.token):
            raise InputError(
                f"With --no-token, anyone who can reach {self.ip} could run code as you. Keep the "
                "token, or leave out --ip."
            )
        if self.port is not None and not 0 <= self.port < 2**16:
            raise InputError(f"--port is {self.port}; give a number up to 65535.")
        provider = "FreshToken" if self.token else "NoToken"
        # An upload to the explorer travels in one message.
        settings = {"websocket_max_message_size": limits.UPLOAD_BYTES}
        return [
            f"--{server}.ip={self.ip}",
            f"--{server}.identity_provider_class=mndp_kit.tokens.{provider}",
            f"--{server}.tornado_settings={settings | {'allow_remote_access': not is_local}}",
            *([] if self.port is None else [f"--{server}.port={self.port}"]),
            *([] if self.browser else ["--no-browser"]),
        ]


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


def _compile() -> None:
    """Now, and not in front of a class."""
    compile_kernel()
    compile_knapsack()


def launch(folder: Path, access: Access) -> None:
    """Become JupyterLab."""
    command = [sys.executable, "-m", "jupyterlab", *access.flags("ServerApp")]
    first = copy_notebooks(folder.expanduser().resolve())
    print(f"The notebooks are in {first.parent}", flush=True)
    _compile()
    command += [
        f"--ServerApp.root_dir={first.parent}",
        f"--LabApp.default_url=/lab/tree/{first.name}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--allow-root")
    if os.name == "posix":
        os.execv(sys.executable, command)
    sys.exit(subprocess.call(command))


def launch_app(scenario: bytes, access: Access, dark: bool) -> None:
    """Serve the explorer on a stored scenario until Ctrl-C. Each visit gets a fresh copy."""
    flags = access.flags("Voila")
    voila = require("voila.app", "app", "mndp app")
    _compile()
    with tempfile.TemporaryDirectory(prefix="mndp-app-") as name:
        folder = Path(name)
        (folder / "scenario.json").write_bytes(scenario)
        (folder / "mndp-kit.ipynb").write_text(json.dumps(_notebook(folder / "scenario.json")))
        flags += [
            f"--VoilaConfiguration.theme={'dark' if dark else 'light'}",
            # A page that is closed abruptly would leave its kernel behind.
            "--MappingKernelManager.cull_idle_timeout=600",
        ]
        server = voila.Voila.instance()
        server.initialize([str(folder / "mndp-kit.ipynb"), *flags])
        server.launch_browser = lambda: _open_in_browser(server.display_url, folder)
        server.start()


def _notebook(scenario: Path) -> dict[str, object]:
    code = f"import mndp_kit as mk\nmk.Explorer({str(scenario)!r}).add_class('mndp-app')"
    cell = {"cell_type": "code", "metadata": {}, "source": code, "outputs": []}
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    cells = [cell | {"execution_count": None}]
    return {"nbformat": 4, "nbformat_minor": 4, "metadata": {"kernelspec": kernel}, "cells": cells}


def _open_in_browser(address: str, folder: Path) -> None:
    """Voilà would leave the token out. On a browser's command line, other users could read it."""
    page = folder / "open.html"
    page.write_text(f'<meta http-equiv="refresh" content="0;url={html.escape(address)}">')
    threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
