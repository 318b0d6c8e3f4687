"""Z along a budget's total or its split: where to solve next, and what explains each jump."""

import itertools
import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from mndp_kit.analysis.appraisal import net_present_value, pays_best
from mndp_kit.plots.layout import project_links
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.design import Budget
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import ConvergenceError, InputError, listed
from mndp_kit.solver.model.results import Result
from mndp_kit.widgets.amounts import money_text, round_step, tidy
from mndp_kit.widgets.frames.map_data import Message
from mndp_kit.widgets.frames.solving import Frame, builds

# A gap across which the built projects change counts as this many times as wide.
_JUMP_WEIGHT = 3
_MOST_TICKS = 6
FEWEST_POINTS = 5  # With fewer, a curve has no shape yet, and no best point.


def total_of(budget: Budget) -> float:
    return tidy(sum(budget.arguments.values()))


def slider_values(budget: Budget) -> dict[str, float | None]:
    total = None if budget.kind == "none" else total_of(budget)
    return {"total": total, "split": budget.b1, "b2": budget.b2}


class Axis(NamedTuple):
    """The budgets along a slider: totals that are split as `like` is, or the splits of `like`."""

    name: str  # "total" or "split"
    step: float
    end: float
    like: Budget

    @property
    def values(self) -> list[float]:
        steps = range(int(self.end / self.step + 1e-9) + 1)
        return sorted({self.end, *(tidy(self.step * count) for count in steps)})

    def budget(self, value: float) -> Budget:
        if self.name == "split":
            return Budget(b1=value, b2=max(tidy(self.end - value), 0.0))
        if self.like.b1 is None:
            return Budget(value)
        if value == total_of(self.like):
            return self.like
        b1, step = value * self.like.b1 / total_of(self.like), self.step / 2
        b1 = tidy(b1 if self.like.b2 == 0 else min(step * round(b1 / step), value))
        return Budget(b1=b1, b2=tidy(value - b1))


def without_budget(scenario: Scenario) -> Scenario:
    """Equal for all scenarios that share their curves."""
    terms = scenario.terms if scenario.method == "recommend" else ()
    return replace(scenario, budget=Budget(), by_hand=None, named=(), terms=terms, rates=())


class Curve:
    """A scenario's runs along an axis. A budget that affords no design has None."""

    def __init__(self, scenario: Scenario, axis: Axis) -> None:
        self.scenario, self.axis = without_budget(scenario), axis
        self.runs: dict[float, Result | None] = {}

    def at(self, value: float) -> Scenario:
        return replace(self.scenario, budget=self.axis.budget(value))

    def solve(self, value: float, cancel: threading.Event) -> Result | None:
        try:
            return self.at(value).solve(cancel=cancel, progress=False)
        except (InputError, ConvergenceError):
            return None

    @property
    def solved(self) -> list[tuple[float, Result]]:
        return [(value, run) for value in sorted(self.runs) if (run := self.runs[value])]

    @property
    def best(self) -> float | None:
        """The split with the least Z."""
        solved = self.solved if self.axis.name == "split" else []
        return min(solved, key=lambda pair: pair[1].objective)[0] if solved else None

    def next_value(self) -> float | None:
        """From coarse to fine, and jumps first. None once the curve is full."""
        values = self.axis.values
        for end in (values[-1], values[0]):
            if end not in self.runs:
                return end
        # A split is best where it leaves nothing over for building, which may be between steps.
        if self.best is not None and (best := self.runs[self.best]) is not None:
            exact = tidy(best.building_cost)
            if best.design.y and exact < self.best and exact not in self.runs:
                return exact

        def urgency(gap: tuple[int, int]) -> int:
            left, right = (run and run.design.u for run in (self.runs[values[i]] for i in gap))
            return (gap[1] - gap[0]) * (_JUMP_WEIGHT if left != right else 1)

        done = [place for place, value in enumerate(values) if value in self.runs]
        gaps = [(left, right) for left, right in itertools.pairwise(done) if right - left > 1]
        return values[sum(max(gaps, key=urgency)) // 2] if gaps else None

    def worths(self, frame: Frame) -> dict[float, float]:
        """Each run's net worth on the frame's terms; empty if it has none."""
        terms, nothing = frame.view.scenario.appraisal_terms, frame.nothing
        if terms is None or nothing is None:
            return {}
        return {value: net_present_value(nothing, run, terms) for value, run in self.solved}

    def message(self, frame: Frame) -> Message:
        solved, problem, worths = self.solved, self.scenario.problem, self.worths(frame)
        points: list[Message] = [{"x": value, "z": run.objective} for value, run in solved]
        for point in points if worths else ():
            point["worth"] = money_text(tidy(worths[point["x"]], 3), problem.units)
        step = round_step(self.axis.end / _MOST_TICKS)
        ticks = [step * count for count in range(int(self.axis.end / step + 1e-9) + 1)]
        has_shape = len(self.runs) >= min(FEWEST_POINTS, len(self.axis.values))
        return {
            "title": f"Z along the {'split' if self.axis.name == 'split' else 'budget'}",
            "points": points,
            "stretches": stretches(problem, {x: run.design.u for x, run in solved}),
            "ticks": [{"x": x, "text": money_text(x, problem.units)} for x in ticks],
            "best": self.best if has_shape else None,
            "paysBest": pays_best(worths) if has_shape and self.axis.name == "total" else None,
            "isFull": self.next_value() is None,
        }


def stretches(problem: Problem, choices: Mapping[float, Sequence[int]]) -> list[Message]:
    """Neighbouring amounts that build the same projects. `labels` are ever shorter."""
    names = problem.project_names
    if not names:
        return []
    # "Road 11-15" and "Road 7-16" are told apart by "11-15" and "7-16".
    shared = os.path.commonprefix(names).rfind(" ") + 1  # noqa: RUF071
    found: list[Message] = []
    before: list[int] | None = None
    for u, group in itertools.groupby(sorted(choices), lambda amount: tuple(choices[amount])):
        amounts, built = list(group), [place for place, chosen in enumerate(u) if chosen]
        added = [names[place] for place in built if place not in (before or ())]
        dropped = [names[place] for place in before or () if place not in built]
        whole = listed([names[place] for place in built], 4) or "nothing"
        cost = money_text(problem.building_cost(u), problem.units)
        text = f"{builds(problem)} {whole}" + (f" for {cost}" if built else "")
        change = [f"adding {listed(added, 3)}"] if added and len(added) < len(built) else []
        change += [f"in place of {listed(dropped, 3)}"] if dropped and built else []
        short = [", ".join(names[place][shared:] for place in built) or "none"]
        if added and before:
            short.append(f"+ {', '.join(name[shared:] for name in added)}")
        if len(built) > 1:
            short.append(f"{len(built)} built")
        until = f" to {figure(amounts[-1])}" if len(amounts) > 1 else ""
        words = f"From {figure(amounts[0])}{until} it {', '.join([text, *change])}."
        stretch = {"from": amounts[0], "to": amounts[-1], "text": words, "labels": [whole, *short]}
        links = [link for place in built for link in project_links(problem, place)]
        found.append(stretch | {"links": links})
        before = built
    return found
