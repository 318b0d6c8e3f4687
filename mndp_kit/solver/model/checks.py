"""Checks of single values, shared by arguments and files."""

import math
import numbers
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from mndp_kit.solver.model.errors import InputError, Message, listed

Label = int | str

# No real quantity comes near this, and it keeps products of inputs far from overflow.
LARGEST = 1e30

_WHOLE = re.compile(r"(-?(?:0|[1-9][0-9]{0,29}))(?:\.0+)?")
_CONTROL = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def number(name: str, value: Any, *, least: float = 0.0, strict: bool = False) -> float:
    """Return `value` as a finite float that is at least (if strict, above) `least`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        given: Any = value
        if abs(given) <= LARGEST and (given > least if strict else given >= least):
            return float(given)
        value = given.item() if hasattr(given, "item") else given
    rule = f"above {least:g}" if strict else f"of {least:g} or more"
    rule = "" if least == -math.inf else f" {rule}"
    plain = f"{name.replace('_', ' ')} is {value!r};"
    remedy = f"give a finite number{rule}."
    raise InputError(Message(f"{name} is {value!r};", remedy, plain_finding=plain))


def whole_number(name: str, value: Any, *, least: int = 0) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise InputError(f"{name} is {value!r}; give a whole number of {least} or more.")


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{name} is {value!r}; choose one of {listed([repr(c) for c in choices])}.")


def sequence(name: str, values: Any) -> list[Any]:
    if isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping):
        return list(values)
    raise InputError(f"{name} is {values!r}; give a list.")


def plain_text(name: str, value: Any) -> str:
    """Return `value` as one trimmed line, without characters that some output cannot hold."""
    if not isinstance(value, str) or _CONTROL.search(value):
        raise InputError(f"{name} is {value!r}; give one line of text without control characters.")
    return unicodedata.normalize("NFC", value).strip()


def label(value: Any, name: str = "The id") -> Label:
    """Return the canonical form of an id: 7, 7.0 and "7.0" all become 7, but "007" stays text."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        value = str(int(value))
    elif isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        value = str(int(float(value))) if float(value).is_integer() else repr(float(value))
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} is {value!r}; give a whole number or a name.")
    text = " ".join(plain_text(name, value.strip()).split())
    whole = _WHOLE.fullmatch(text)
    return int(whole[1]) if whole else text
