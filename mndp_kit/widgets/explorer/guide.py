"""Tours that lead through the explorer."""

from collections.abc import Iterable, Mapping
from typing import Any

from mndp_kit.solver.model.checks import one_of, sequence
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets.frames.help import HELP
from mndp_kit.widgets.frames.map_data import Message

Step = str | Mapping[str, Any]

_KEYS = ("text", "at", "ask", "choices", "reveal", "set")
SETTABLE = ("kind", "budget", "split", "demand", "method", "colour", "drivers", "tabs")

METHOD_TOUR: tuple[Step, ...] = (
    {
        "at": "headline",
        "text": "The solver chooses which roads to build or widen, knowing that drivers then take "
        "their own quickest routes. Z is the time of all trips, which it tries to make small.",
    },
    {
        "at": "budget",
        "text": "Drag the budget and the plan follows. The curve above a slider is Z for every "
        "amount. A project is built whole or not at all, so it jumps where one becomes affordable.",
    },
    {
        "at": "steps",
        "set": {"kind": "total", "method": "ddia"},
        "text": "The paper's DDIA widens (y) and chooses projects (u) in turn. Here it has one "
        "total budget. Step through it, and watch how much money its first step leaves.",
    },
    {
        "at": "second-run",
        "text": "Lay Priced DDIA over it. That method gives money a price, so its u step can take "
        "some back from widening. More has the other controls, and a ? that explains each.",
    },
)
TOWN_TOUR: tuple[Step, ...] = (
    {
        "at": "map",
        "text": "Wider lines carry more traffic. Click a street to close it, or to change its "
        "speed or lanes. The map then shows where the traffic goes, and Undo takes it back.",
    },
    {"at": "edit", "text": "These change a whole area at once, or add homes or jobs."},
    {
        "at": "ideas",
        "set": {"tabs": "Ideas"},
        "text": "These would save the most time. Add some, and the explorer picks those that "
        "pay best, which Appraisal lists. More has your files, and a ? that explains each control.",
    },
)


def checked_tour(tour: Iterable[Step]) -> list[Message]:
    if isinstance(tour, str | Mapping):
        raise InputError("tour is a single step; give a list of steps.")
    return [
        _step(step, f"Step {n} of the tour") for n, step in enumerate(sequence("tour", tour), 1)
    ]


def _step(step: Step, where: str) -> Message:
    if not isinstance(step, str | Mapping):
        raise InputError(
            f"{where} is {step!r:.80}; give a text, or a dict with {', '.join(_KEYS)}."
        )
    given: dict[str, Any] = {"text": step} if isinstance(step, str) else dict(step)
    for key in given:
        one_of(f"{where}: a key", key, _KEYS)
    if ("ask" in given) != ("reveal" in given) or not {"text", "ask"} & given.keys():
        raise InputError(f"{where} needs a 'text', or both 'ask' and 'reveal'.")
    settings: Any = given.get("set", {})
    if not isinstance(settings, Mapping):
        raise InputError(f"{where}: 'set' is {settings!r:.80}; give a dict like {{'budget': 800}}.")
    for name in settings:
        one_of(f"{where}: a control to set", name, SETTABLE)
    return {
        **{key: str(given.get(key, "")) for key in ("text", "ask", "reveal")},
        "at": one_of(f"{where}: 'at'", given["at"], tuple(HELP)) if "at" in given else "",
        "choices": [
            str(each) for each in sequence(f"{where}: 'choices'", given.get("choices", ()))
        ],
        "set": dict(settings),
    }
