"""Identity providers for Jupyter's servers, whose token no configuration file can change.

A token on the command line would win over those files too, but every user could read it there.
"""

import secrets
from typing import Any

from jupyter_server.auth.identity import IdentityProvider, PasswordIdentityProvider
from traitlets import validate

_TOKEN = secrets.token_hex(24)


class FreshToken(IdentityProvider):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings | {"token": _TOKEN})
        self.token_generated = True  # Jupyter prints no other kind.

    @validate("token")
    def _keep(self, proposal: Any) -> str:
        return _TOKEN


class NoToken(PasswordIdentityProvider):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings | {"token": ""})

    @validate("token")
    def _keep(self, proposal: Any) -> str:
        return ""
