"""What each control and chart says of itself, and tours that lead through them."""

from collections.abc import Iterable, Mapping
from typing import Any

from mndp_kit.solver.model.checks import one_of, sequence
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets.frames.help import HELP
from mndp_kit.widgets.frames.map_data import Message

Step = str | Mapping[str, Any]

_KEYS = ("text", "at", "ask", "choices", "reveal", "set")
SETTABLE = ("kind", "budget", "split", "demand", "method", "colour", "drivers", "tabs")

FIRST_TOUR: tuple[Step, ...] = (
    {
        "at": "headline",
        "text": "The explorer chooses which roads to build or widen, knowing that drivers then "
        "take their own quickest routes. This sentence says what its plan achieves.",
    },
    {
        "at": "map",
        "text": "Wider lines carry more traffic, and the key gives the colours for congestion. "
        "Point at a road for its figures, or click it to see who uses it.",
    },
    {
        "at": "tabs",
        "text": "A plan is chosen from candidates. Ideas finds some for your town, and Projects "
        "lists them, with what is built and what each is worth.",
    },
    {
        "at": "budget",
        "text": "Once there are candidates, drag the budget and the plan follows. The curve above "
        "the slider is the total travel time for every budget, so lower is better.",
    },
    {
        "at": "kind",
        "text": "Press Split to set apart the money for building and for widening. A second curve "
        "appears, and its star is the best split. Click the star to go there.",
    },
    {
        "at": "budget",
        "ask": "Why would such a curve jump?",
        "choices": ["Traffic is random", "A project becomes affordable"],
        "reveal": "A project is built whole or not at all, so the curve jumps where the money "
        "first pays for one. Point at a band under the curve to see what is built there.",
    },
    {
        "at": "report",
        "text": "Report downloads the plan as one page to read or print. The ? beside it explains "
        "any control, and Undo takes back any change.",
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
