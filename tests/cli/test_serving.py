"""Who can reach `mndp lab` and `mndp app`. test_browser.py checks the servers that it starts."""

import pytest
from lab_driver import serving, status

from mndp_kit.cli import main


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


@pytest.mark.slow
def test_the_token_goes_only_when_a_flag_asks(tmp_path):
    with serving(tmp_path, "lab", "--no-token") as address:
        assert "token" not in address and status(address.split("/lab")[0] + "/api/contents") == 200
