"""Who can reach `mndp lab` and `mndp app`."""

import re
import urllib.error
import urllib.request

import pytest
from lab_driver import listens, serving

from mndp_kit.cli import main

# Settings that would drop the token and move the server. 127.0.0.2 is this machine too.
CARELESS = "".join(
    f"c.{name}.token = ''\nc.{name}.ip = '127.0.0.2'\n"
    for name in ("ServerApp", "NotebookApp", "LabApp", "Voila", "IdentityProvider")
)


def status(address):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        return direct.open(address).status
    except urllib.error.HTTPError as error:
        return error.code


@pytest.mark.parametrize("command", ["lab", "app"])
def test_the_token_and_the_address_win_over_the_configuration(command, tmp_path):
    if command == "app":
        pytest.importorskip("voila")
    (tmp_path / "JUPYTER_CONFIG").mkdir()
    for name in ("jupyter_config", "jupyter_server_config", "jupyter_notebook_config"):
        (tmp_path / "JUPYTER_CONFIG" / f"{name}.py").write_text(CARELESS)
    with serving(tmp_path, command) as address:
        port, token = re.search(r":(\d+)/.*token=(\w{48})", address).groups()
        api = (
            f"http://127.0.0.1:{port}/api/{'contents' if command == 'lab' else 'kernels/0-0-0-0-0'}"
        )
        assert status(api) == 403 != status(f"{api}?token={token}")
        assert not listens(int(port), "127.0.0.2")


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [(["--ip", "0.0.0.0", "--no-token"], "could run code as you"), (["--ip", "*"], "an address")],
)
def test_flags_that_are_refused(flags, complaint, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(
        "mndp_kit.cli.serving.launch", lambda *_: pytest.fail("The server was started.")
    )
    assert main(["lab", str(tmp_path), *flags]) == 2
    assert complaint in capsys.readouterr().err


def test_the_token_goes_only_when_a_flag_asks(tmp_path):
    with serving(tmp_path, "lab", "--no-token") as address:
        assert "token" not in address and status(address.split("/lab")[0] + "/api/contents") == 200
