"""Heavy libraries that only some users need."""

import importlib
from typing import Any

from mndp_kit.solver.model.errors import InputError


class MissingExtraError(InputError, ImportError):
    """An optional library is not installed."""


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say how to install it. `purpose` begins the sentence."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module}, which cannot be imported ({error}). "
            f'In the folder of mndp-kit, run: pip install ".[{extra}]"'
        ) from None
