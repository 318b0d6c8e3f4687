"""Starts `mndp lab` or `mndp app`, and drives the widgets in Chromium."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import contextmanager

import numpy as np

from mndp_kit.widgets.frames.map_data import geometry

CHROMIUM = os.environ.get("MNDP_CHROMIUM") or next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
FLAGS += ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
ADDRESS = re.compile(r"http://127\.0\.0\.1:\d+/\S*(?=\n)")
CLOSE_WIDGETS = """from ipywidgets.widgets.widget import _instances
for each in [each for each in _instances.values() if hasattr(each, "wait")]:
    each.close()"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listens(port, host="127.0.0.1"):
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0


def fetch(address, body=None):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return direct.open(address, None if body is None else json.dumps(body).encode())


def status(address):
    try:
        return fetch(address).status
    except urllib.error.HTTPError as error:
        return error.code


@contextmanager
def serving(home, *command):
    """Yield the address that this `mndp` command prints. Jupyter keeps its state under `home`."""
    kinds = ["JUPYTER_CONFIG", "JUPYTER_RUNTIME", "JUPYTER_DATA", "JUPYTERLAB_WORKSPACES"]
    env = os.environ | {f"{kind}_DIR": str(home / kind) for kind in kinds}
    # No news, update checks or extension lists: tests stay on this machine.
    (home / "JUPYTER_CONFIG").mkdir(exist_ok=True)
    (home / "JUPYTER_CONFIG" / "jupyter_lab_config.py").write_text(
        "c.LabApp.news_url = None\n"
        "c.LabApp.check_for_updates_class = 'jupyterlab.NeverCheckForUpdate'\n"
        "c.LabApp.extension_manager = 'readonly'\n"
    )
    notices = home / "JUPYTER_CONFIG/lab/user-settings/@jupyterlab/apputils-extension"
    notices.mkdir(parents=True, exist_ok=True)
    (notices / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    log, port = home / "lab.log", free_port()
    arguments = [
        sys.executable,
        "-m",
        "mndp_kit",
        *command,
        "--no-browser",
        f"--port={port}",
    ]
    with log.open("w") as output:
        server = subprocess.Popen(arguments, stdout=output, stderr=output, env=env, cwd=home)
    try:
        deadline = time.monotonic() + 180
        while not (listens(port) and (address := ADDRESS.search(log.read_text()))):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.05)
        yield address[0]
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


def running_lab(home):
    return serving(home, "lab", str(home / "notebooks"))


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    assert CHROMIUM, "Chromium was not found; install it, or set MNDP_CHROMIUM"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        yield browser
        browser.close()


def new_page(browser, **options):
    page = browser.new_page(viewport={"width": 1366, "height": 768}, **options)
    page.set_default_timeout(120_000)
    return page


def open_notebook(page, address, name):
    server, token = address.split("/lab")[0], address.split("token=")[1]
    page.goto(f"{server}/lab/workspaces/{name[:-6]}/tree/{name}?token={token}")
    page.locator(".jp-Notebook .jp-Cell").first.wait_for()
    page.get_by_text("| Idle").wait_for()


def new_notebook(home, code):
    name = f"test-{len(list(home.glob('notebooks/test-*')))}.ipynb"
    cell = {"cell_type": "code", "metadata": {}, "source": code, "outputs": []}
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = {"nbformat": 4, "nbformat_minor": 4, "metadata": {"kernelspec": kernel}}
    notebook["cells"] = [cell | {"execution_count": None}]
    (home / "notebooks" / name).write_text(json.dumps(notebook))
    return name


def first_widget(page):
    widget = page.locator(".mndp:visible").first
    widget.locator(".mndp-map[data-view], .mndp-figure[src]").wait_for()
    widget.evaluate("e => e.scrollIntoView({block: 'center'})")
    return widget


def run_notebook(page, address, home, code):
    """Run a notebook of this one cell, which ends with a widget, and return the widget."""
    open_notebook(page, address, new_notebook(home, f"import mndp_kit as mk\n{code}"))
    choose_from_menu(page, "Run", "Run All Cells")
    return first_widget(page)


class Desk:
    """One page and one kernel for any number of notebooks, since each start takes seconds."""

    def __init__(self, page, address, home, setup):
        from jupyter_client import BlockingKernelClient

        self.page, self._address = page, address
        self._kernel = self._post("kernels", {})["id"]
        self._client = BlockingKernelClient()
        self._client.load_connection_file(str(home / f"JUPYTER_RUNTIME/kernel-{self._kernel}.json"))
        self._client.start_channels(iopub=False, stdin=False, hb=False, control=False)
        self._client.execute(setup)  # while the page loads
        self._scratch, self._shown = new_notebook(home, ""), None

    def _post(self, path, body):
        server, token = self._address.split("/lab")[0], self._address.split("token=")[1]
        return json.load(fetch(f"{server}/api/{path}?token={token}", body))

    def run(self, code, then="None"):
        """In the kernel, unseen by the page. Returns the expression `then`, as text."""
        asked = {"user_expressions": {"then": then}, "reply": True, "timeout": 120}
        reply = self._client.execute(code, **asked)["content"]
        assert reply["status"] == "ok", reply
        return reply["user_expressions"]["then"]["data"]["text/plain"]

    def open(self, name):
        if self._shown is not None:
            self.run(CLOSE_WIDGETS)
        self._post(
            "sessions",
            {"path": name, "name": name, "type": "notebook", "kernel": {"id": self._kernel}},
        )
        open_notebook(self.page, self._address, name)
        self._shown = ""

    def show(self, code):
        """The widget that this cell ends with. It is run only if another is on the page."""
        if code != self._shown:
            if not self._shown:
                self.open(self._scratch)
            self.run(CLOSE_WIDGETS)
            self.page.locator(".mndp").first.wait_for(state="detached")
            self.page.locator(".jp-CodeCell .cm-content").fill(code)
            self.page.keyboard.press("Control+Enter")
            self._shown = code
            first_widget(self.page)
        return self.page.locator(".mndp:visible").first

    def close(self):
        self._client.stop_channels()
        self.page.close()


def choose_from_menu(page, menu, *items):
    page.locator(".lm-MenuBar-itemLabel", has_text=menu).click()
    for item in items:
        page.locator(".lm-Menu-itemLabel").get_by_text(item, exact=True).click()


def press(widget, name):
    widget.get_by_role("button", name=name, exact=True).click()


def choose(widget, menu, option):
    widget.get_by_role("combobox", name=menu, exact=True).select_option(label=option)


def show_more(widget):
    """Bring up every control and tab, unless they are there."""
    if widget.get_attribute("data-hidden"):
        press(widget, "More")
        widget.locator(".mndp-more[aria-pressed=true]").wait_for()


def type_into(widget, slider, value):
    """As a user would: click the number, type, and press Enter."""
    field = widget.locator(f".mndp-{slider} input[type=text]")
    field.blur()
    field.click()
    widget.page.keyboard.type(f"{value}\n")


def number_in(widget, slider):
    return float(widget.locator(f".mndp-{slider} input[type=text]").input_value().replace(",", ""))


def drag(widget, slider, shares, seconds):
    """Move a slider's handle through these shares of its track, as a hand would, and hold it."""
    track = widget.locator(f".mndp-{slider} input[type=range]").bounding_box()
    mouse, started = widget.page.mouse, time.monotonic()
    mouse.move(track["x"] + shares[0] * track["width"], track["y"] + track["height"] / 2)
    mouse.down()
    done = 0.0
    while done < 1:
        done = min((time.monotonic() - started) / seconds, 1.0)
        share = np.interp(done, np.linspace(0, 1, len(shares)), shares)
        mouse.move(track["x"] + share * track["width"], track["y"] + track["height"] / 2)
        time.sleep(0.008)


def view_of(widget):
    """The map's scale and offset, once any drawing that is due has been done."""
    widget.evaluate("() => new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))")
    return [float(part) for part in widget.locator(".mndp-map").get_attribute("data-view").split()]


def place_of(widget, problem, tail, head=None):
    """Where on the page a node is, or a point on the link from it to `head`."""
    network, (scale, *offset) = problem.network, view_of(widget)
    box = widget.locator(".mndp-map canvas").first.bounding_box()
    points = geometry(problem).nodes * (scale, -scale) + offset + (box["x"], box["y"])
    start = points[network.nodes.index(tail)]
    if head is None:
        return start.tolist()
    along = points[network.nodes.index(head)] - start
    return (start + along / 2 + 3 * along[::-1] * (-1, 1) / np.hypot(*along)).tolist()
