"""Starts JupyterLab on a working copy of the notebooks, or the explorer alone in Voilà."""

import contextlib
import hashlib
import html
import ipaddress
import json
import os
import secrets
import shutil
import signal
import sys
import tempfile
import threading
import webbrowser
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from traitlets import validate

from mndp_kit.extras import require
from mndp_kit.io import limits
from mndp_kit.io.read.files import bundled_folder
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.precompile import compile_solvers

LOOPBACK = "127.0.0.1"
# Voilà's page asks a CDN for icons that it has anyway, and would hang where that gets no answer.
_OWN_STYLES = "frame-ancestors 'self'; style-src 'self' 'unsafe-inline' blob: data:"


@dataclass(frozen=True)
class Access:
    """Who can reach a server."""

    ip: str = LOOPBACK
    port: int | None = None
    token: bool = True
    browser: bool = True

    def __post_init__(self) -> None:
        if not (self.is_local or self.token):
            raise InputError(
                f"With --no-token, anyone who can reach {self.ip} could run code as you. Keep the "
                "token, or leave out --ip."
            )
        if self.port is not None and not 0 <= self.port < 2**16:
            raise InputError(f"--port is {self.port}; give a number up to 65535.")

    @property
    def is_local(self) -> bool:
        try:
            return ipaddress.ip_address(self.ip).is_loopback
        except ValueError:
            raise InputError(f"--ip is {self.ip!r}; give an address, such as {LOOPBACK}.") from None

    @property
    def flags(self) -> list[str]:
        port = [] if self.port is None else [f"--port={self.port}"]
        return port if self.browser else [*port, "--no-browser"]


def _pinned(base: Any, **values: Any) -> Any:
    """A subclass whose traits keep these values, whatever is assigned to them.

    Flags would not do: Jupyter lets some sections of its configuration files win over them, and
    every user of the machine could read a token there.
    """

    def initialise(self: Any, **settings: Any) -> None:
        base.__init__(self, **settings)
        for name, value in values.items():
            setattr(self, name, value)

    def keep(_: Any, proposal: Any) -> Any:
        return values[proposal["trait"].name]

    # A trait has one validator, and these are the names under which Jupyter has its own.
    validators = {f"_validate_{name}": validate(name)(keep) for name in values}
    return type(base.__name__, (base,), {"__init__": initialise, **validators})


def _guarded(server: Any, access: Access, **more_settings: Any) -> Any:
    from jupyter_server.auth.identity import PasswordIdentityProvider

    class Identity(PasswordIdentityProvider):
        def set_login_cookie(self, handler: Any, user: Any) -> None:
            # Reading xsrf_token sets a cookie that Voilà's page needs to end its own kernel.
            handler.current_user = user
            _ = handler.xsrf_token
            super().set_login_cookie(handler, user)

    token = secrets.token_hex(24) if access.token else ""
    identity = _pinned(Identity, token=token)
    identity.token_generated = access.token  # Jupyter prints no other kind.
    settings = {
        # An upload to the explorer travels in one message.
        "websocket_max_message_size": limits.UPLOAD_BYTES,
        "allow_remote_access": not access.is_local,
        **more_settings,
    }
    return _pinned(
        server, ip=access.ip, identity_provider_class=identity, tornado_settings=settings
    )


def copy_notebooks(folder: Path) -> Path:
    """Copy the notebooks that `folder` lacks, and return the first. Edits are never overwritten."""
    originals = sorted(bundled_folder("notebooks").glob("*.ipynb"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for original in originals:
            if not os.path.lexists(folder / original.name):
                shutil.copyfile(original, folder / original.name)
            if (folder / original.name).is_file():
                _trust_if_ours(folder / original.name, original)
    except OSError as error:
        raise InputError(
            f"Cannot copy the notebooks to {folder}: {error.strerror}. Name another folder."
        ) from None
    return folder / originals[0].name


def _trust_if_ours(copy: Path, original: Path) -> None:
    """Jupyter shows no widgets in a saved notebook until it trusts every output in it."""
    import nbformat
    from nbformat.sign import NotebookNotary

    if copy.read_bytes() == original.read_bytes():
        notary: Any = NotebookNotary()
        notary.sign(nbformat.read(copy, as_version=4))
        notary.store.close()


def launch(folder: Path, access: Access) -> None:
    """Run JupyterLab until Ctrl-C."""
    from jupyterlab.labapp import LabApp

    first = copy_notebooks(folder.expanduser().resolve())
    print(f"The notebooks are in {first.parent}", flush=True)
    compile_solvers()  # now, and not in front of a class
    flags = [
        *access.flags,
        f"--ServerApp.root_dir={first.parent}",
        f"--LabApp.default_url=/lab/tree/{first.name}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--allow-root")
    LabApp.serverapp_class = _guarded(LabApp.serverapp_class, access)
    LabApp.launch_instance(flags)


def session_folder(source: str) -> Path:
    """Where the app keeps the work on one source, among Jupyter's own data."""
    from jupyter_core.paths import jupyter_data_dir

    name = hashlib.sha256(source.encode(errors="replace")).hexdigest()[:16]
    folder = Path(jupyter_data_dir(), "mndp-kit").absolute()
    with contextlib.suppress(OSError):  # The app says so if it cannot keep the work.
        folder.mkdir(parents=True, exist_ok=True)
        folder.chmod(0o700)
    return folder / name


def launch_app(session: bytes, access: Access, dark: bool) -> None:
    """Serve the explorer until Ctrl-C. Each visit takes up the session where the last left it."""
    # A voila.py in the current folder must not run, neither as the module nor as its configuration.
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != Path.cwd()]
    voila = require("voila.app", "app", "mndp app")
    compile_solvers()
    with tempfile.TemporaryDirectory(prefix="mndp-app-") as name, contextlib.chdir(name):
        folder = Path(name)
        (folder / "session").write_bytes(session)
        (folder / "mndp-kit.ipynb").write_text(json.dumps(_notebook(folder / "session")))
        flags = [
            *access.flags,
            f"--VoilaConfiguration.theme={'dark' if dark else 'light'}",
            # A page that is closed abruptly would leave its kernel behind.
            "--MappingKernelManager.cull_idle_timeout=120",
        ]
        server = _guarded(
            voila.Voila, access, headers={"Content-Security-Policy": _OWN_STYLES}
        ).instance()
        server.initialize([str(folder / "mndp-kit.ipynb"), *flags])
        server.launch_browser = lambda: _open_in_browser(server.display_url, folder)
        # Voilà's own handler fails, and the signal is lost, until its event loop runs.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        server.start()


def _notebook(session: Path) -> dict[str, object]:
    code = f"from mndp_kit.widgets.explorer.app import opened\nopened({str(session)!r})"
    cell = {"cell_type": "code", "metadata": {}, "source": code, "outputs": []}
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    cells = [cell | {"execution_count": None}]
    return {"nbformat": 4, "nbformat_minor": 4, "metadata": {"kernelspec": kernel}, "cells": cells}


def _open_in_browser(address: str, folder: Path) -> None:
    """Voilà would leave the token out. On a browser's command line, other users could read it."""
    page = folder / "open.html"
    page.write_text(f'<meta http-equiv="refresh" content="0;url={html.escape(address)}">')
    threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
