"""Every public function, class and method explains itself in numpydoc's form."""

import inspect
import re

import pytest
from builders import ROOT

import mndp_kit as mk
from mndp_kit.solver.model.instance import Instance

REFERENCE = (ROOT / "docs" / "api.md").read_text("utf-8")


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("mndp_kit")


def is_private(name, member):
    """`Problem` inherits the solvers' own methods, which the manual does not list."""
    is_solvers = name in vars(Instance) and f".{name}(" not in REFERENCE
    return name.startswith("_") or (is_solvers and member is vars(Instance)[name])


def public_things():
    for module in (mk, mk.plots, mk.paper, mk.course):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield f"{module.__name__}.{name}", thing
                owners = filter(is_ours, reversed(thing.__mro__)) if inspect.isclass(thing) else ()
                members = {key: value for owner in owners for key, value in vars(owner).items()}
                for key, member in members.items():
                    member = getattr(member, "__func__", member)
                    if not is_private(key, member) and inspect.isfunction(member):
                        yield f"{name}.{key}", member


def sections(docstring):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        return set()
    if thing is mk.Problem:  # Only `load` makes one, and its arrays are no part of the interface.
        return set()
    names = inspect.signature(thing).parameters
    return {name for name in names if name not in ("self", "cls") and not name.startswith("_")}


THINGS = dict(public_things())


@pytest.mark.parametrize("name", THINGS)
def test_docstring(name):
    thing = THINGS[name]
    found = sections(inspect.cleandoc(thing.__doc__ or ""))
    # A class that users only receive lists its fields as attributes.
    listing = ("Parameters", "Other Parameters", *["Attributes"] * inspect.isclass(thing))
    entries = re.findall(r"^(\S[^:\n]*)", "".join(found.get(key, "") for key in listing), re.M)
    named = {word for entry in entries for word in re.findall(r"\w+", entry)}
    faults = [f"does not name {argument}" for argument in sorted(arguments(thing) - named)]
    gives = not inspect.isclass(thing) and inspect.signature(thing).return_annotation
    if gives and gives != "None" and not {"Returns", "Yields"} & {*found}:
        faults.append("has no Returns")
    if ">>> " not in found.get("Examples", ""):
        faults.append("has no Examples")
    assert not faults, f"{name} {', '.join(faults)}"
