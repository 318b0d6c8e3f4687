"""What `mndp app` does to the machine that it runs on."""

import os
import subprocess
import sys

import pytest
from lab_driver import free_port

from mndp_kit.lab import session_folder

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and file modes")

# The signal comes while the address is being printed.
STOPPED_EARLY = """
import runpy, signal, sys
write = sys.stderr.write
class Stream:
    flush = sys.stderr.flush
    def write(self, text):
        write(text)
        if "is running at" in text:
            signal.raise_signal(signal.SIGTERM)
sys.stderr = Stream()
runpy.run_module("mndp_kit", run_name="__main__")
"""


def test_no_other_account_can_read_the_work(tmp_path, monkeypatch):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))
    (tmp_path / "mndp-kit").mkdir(mode=0o755)
    assert session_folder("town.xlsx").parent.stat().st_mode & 0o777 == 0o700


@pytest.mark.slow
def test_it_runs_no_voila_py_and_heeds_an_early_sigterm(tmp_path):
    pytest.importorskip("voila")
    (tmp_path / "voila.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    command = [sys.executable, "-c", STOPPED_EARLY, "app", "braess", "--no-browser"]
    env = os.environ | {"JUPYTER_DATA_DIR": str(tmp_path / "data")}
    run = {"cwd": tmp_path, "env": env, "capture_output": True, "text": True, "timeout": 180}
    said = subprocess.run([*command, f"--port={free_port()}"], check=False, **run).stderr
    assert "is running at" in said and "Traceback" not in said
    assert not (tmp_path / "ran").exists()
