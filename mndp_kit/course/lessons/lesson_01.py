"""Start here."""

from mndp_kit.course.exercises import names, number
from mndp_kit.io.loading import load
from mndp_kit.model.results import Result
from mndp_kit.solvers.ddia import ddia


def _plan(demand: float = 1.0, ruled_out: tuple[str, ...] = ()) -> Result:
    city = load("sioux-falls").with_budget(b1=2000, b2=2000).with_demand(demand)
    city = city.with_decisions(dict.fromkeys(ruled_out, "skip"))
    return ddia(city, continuous="gradient", progress=False)


EXERCISES = (
    number(
        1.2 + 0.18 * (15.47 / 4.90) ** 4,
        "Use the formula for t with y = 0. In Python, a fourth power is written ** 4.",
        within=0.01,
        mistakes={
            0.18 * (15.47 / 4.90) ** 4: "That is the delay alone. Add the time f.",
            0.318: "That is in hours. Give minutes.",
        },
    ),
    number(
        lambda: _plan(1.2).objective / _plan().objective,
        "With the budget split into 2000 and 2000, divide Z at a demand of 1.2 by Z at 1.",
        within=0.02,
        mistakes={1.2: "That would hold if no trip got slower. Read Z from the explorer."},
    ),
    names(
        lambda: _plan(ruled_out=("Road 11-15", "Road 9-11")).built,
        "Keep the budget split. Click each road's marker until it shows a cross, and read the "
        "headline's last line. Give the whole name, with the word Road.",
        wrong=["Road 9-11", "Road 13-14"],
    ),
)
