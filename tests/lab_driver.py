"""Starts `mndp lab` and drives it in Chromium."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

CHROMIUM = os.environ.get("MNDP_CHROMIUM") or next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running_lab(home, command=(sys.executable, "-m", "mndp_kit")):
    """Yield the address that `mndp lab` prints. Jupyter keeps its state under `home`."""
    kinds = ["JUPYTER_CONFIG", "JUPYTER_RUNTIME", "JUPYTER_DATA", "JUPYTERLAB_WORKSPACES"]
    env = os.environ | {f"{kind}_DIR": str(home / kind) for kind in kinds}
    env["PYTHONHASHSEED"] = "1"  # With it, ipywidgets sends a slider's value before its range.
    # No news, update checks or extension lists: tests stay on this machine.
    (home / "JUPYTER_CONFIG").mkdir()
    (home / "JUPYTER_CONFIG" / "jupyter_lab_config.py").write_text(
        "c.LabApp.news_url = None\n"
        "c.LabApp.check_for_updates_class = 'jupyterlab.NeverCheckForUpdate'\n"
        "c.LabApp.extension_manager = 'readonly'\n"
    )
    notices = home / "JUPYTER_CONFIG/lab/user-settings/@jupyterlab/apputils-extension"
    notices.mkdir(parents=True)
    (notices / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    log = home / "lab.log"
    arguments = [*command, "lab", str(home / "notebooks"), "--no-browser", f"--port={free_port()}"]
    with log.open("w") as output:
        server = subprocess.Popen(arguments, stdout=output, stderr=output, env=env, cwd=home)
    try:
        deadline = time.monotonic() + 180
        while not (address := re.search(r"http://127\.0\.0\.1:\d+/\S*token=\w+", log.read_text())):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield address[0]
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


def run_all_cells(page, address):
    page.goto(f"{address}&reset")
    page.locator(".jp-Notebook .jp-Cell").first.wait_for(timeout=120_000)
    page.get_by_text("| Idle").wait_for(timeout=120_000)
    page.locator(".lm-MenuBar-itemLabel", has_text="Run").click()
    page.locator(".lm-Menu-itemLabel").get_by_text("Run All Cells", exact=True).click()


def scroll_to_widget(page):
    """Running a notebook scrolls to its end, from where JupyterLab does not draw earlier cells."""
    page.wait_for_timeout(1000)
    page.get_by_text("| Idle").wait_for(timeout=120_000)
    page.locator(".jp-NotebookPanel:visible .jp-WindowedPanel-outer").evaluate(
        "e => e.scrollTop = 0"
    )
    widget = page.locator(".mndp:visible").first
    widget.locator(".mndp-map img[src]").wait_for(timeout=120_000)
    widget.evaluate("e => e.scrollIntoView({block: 'center'})")
    return widget
