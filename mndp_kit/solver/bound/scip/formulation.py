"""The model in SCIP, and the program that solves it in a process of its own.

This file runs as a script and imports nothing of the package, so that it starts at once. It reads
one line of JSON, writes a line for each report, and ends as soon as its input is closed.
"""

from __future__ import annotations

import json
import math
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pyscipopt.scip import PY_SCIP_EVENTTYPE, PY_SCIP_PARAMSETTING, Eventhdlr, Model, quicksum

if TYPE_CHECKING:
    from mndp_kit.solver.bound.scip.statement import Arc, Origin, Statement

Report = Callable[[dict[str, Any]], None]

_TANGENTS = 40  # cuts under each arc's total time
# SCIP rounds tiny coefficients to zero, which would make a tangent invalid. A tangent with a
# coefficient below this is left out.
_LEAST_COEFFICIENT = 1e-6
# The equilibrium conditions hold at a single point, which rounding could make infeasible. So each
# is relaxed by this much, which can only lower the bound.
_PLAY = 1e-6
_REPORT_SECONDS = 0.1
_SETTINGS = {
    "limits/memory": 2000,  # megabytes
    "misc/catchctrlc": False,
    "nlp/disable": True,  # The local solver can abort on large models.
    # These two presolving steps accumulate rounding errors, until a feasible model seems
    # infeasible.
    "presolving/donotmultaggr": True,
    "propagating/probing/maxprerounds": 0,
}


class Formulation:
    """Minimise Z over the designs and their equilibria, which are stated as constraints."""

    def __init__(self, statement: Statement) -> None:
        """Build the model. docs/proof.md lists its variables and constraints."""
        self.statement = statement
        self.model = model = Model()
        model.hideOutput()
        self.u = [model.addVar(vtype="B", lb=low, ub=high) for low, high in statement["u_bounds"]]
        self.y = [model.addVar(ub=most) for most in statement["most_y"]]
        arcs = statement["arcs"]
        self._flows = [model.addVar(ub=arc["most_flow"]) for arc in arcs]
        self._times = [self._time(arc, x) for arc, x in zip(arcs, self._flows, strict=True)]
        self._shares: list[list[Any]] = [[] for _ in arcs]
        travel = quicksum(self._route(origin) for origin in statement["origins"])
        for flow, shares in zip(self._flows, self._shares, strict=True):
            model.addCons(flow == quicksum(shares))
        if arcs:
            totals = (self._total_time(arc, x) for arc, x in zip(arcs, self._flows, strict=True))
            model.addCons(travel >= quicksum(totals) - _PLAY)
        self._keep_rules()
        model.setObjective(travel + statement["money_weight"] * self._spending())

    def _exists(self, arc: Arc) -> Any:
        """Return the linear expression in u that is 1 if the arc exists, and otherwise 0."""
        if arc["needs"] is not None:
            return self.u[arc["needs"]]
        return 1 - quicksum(self.u[project] for project in arc["unless"])

    def _added(self, arc: Arc) -> Any:
        return 0.0 if arc["widening"] is None else self.y[arc["widening"]]

    def _near_zero(self, difference: Any) -> None:
        self.model.addCons((difference <= _PLAY) >= -_PLAY)

    def _time(self, arc: Arc, flow: Any) -> Any:
        """Add the arc's BPR function as constraints, and return the expression for its time."""
        if not arc["delay"]:
            return arc["base"]
        model = self.model
        load, delay = model.addVar(ub=1.0), model.addVar(ub=arc["delay"])
        self._near_zero(flow - arc["most_ratio"] * load * (arc["capacity"] + self._added(arc)))
        self._near_zero(delay - arc["delay"] * load ** arc["power"])
        return arc["base"] + delay

    def _route(self, origin: Origin) -> Any:
        """Add one origin's flow conservation and Wardrop conditions. Return its total time."""
        model, arcs = self.model, self.statement["arcs"]
        earliest, latest = origin["earliest"], origin["latest"]
        nodes = {node for at in origin["arcs"] for node in (arcs[at]["tail"], arcs[at]["head"])}
        arrival = {node: model.addVar(lb=earliest[node], ub=latest[node]) for node in sorted(nodes)}
        leaving = sum(trips for _, trips in origin["trips"])
        gains: dict[int, list[Any]] = defaultdict(list)
        for place in origin["arcs"]:
            arc = arcs[place]
            tail, head = arc["tail"], arc["head"]
            flow, is_used = model.addVar(ub=leaving), model.addVar(vtype="B")
            model.addCons(flow <= leaving * is_used)
            model.addCons(is_used <= self._exists(arc))
            detour = self._times[place] + arrival[tail] - arrival[head]
            # Complementarity, by big-M constraints: an arc that exists has a reduced cost of at
            # least 0, and an arc in use has one of at most 0. SCIP's own SOS1 constraints can cut
            # off the optimum.
            least = min(arc["base"] + earliest[tail] - latest[head], 0.0)
            most = max(arc["base"] + arc["delay"] + latest[tail] - earliest[head], 0.0)
            model.addCons(detour >= least * (1 - self._exists(arc)) - _PLAY)
            model.addCons(detour <= most * (1 - is_used) + _PLAY)
            self._shares[place].append(flow)
            gains[head].append(flow)
            gains[tail].append(-flow)
        ending = dict(origin["trips"])
        for node in sorted(nodes - {origin["node"]}):
            model.addCons(quicksum(gains[node]) == ending.get(node, 0.0))
        return quicksum(trips * arrival[node] for node, trips in origin["trips"])

    def _total_time(self, arc: Arc, flow: Any) -> Any:
        """Return a linear underestimate of the arc's flow times its time.

        That product is convex in flow and capacity together, so it lies above its tangent planes.
        """
        if not arc["delay"]:
            return arc["base"] * flow
        delays, power = self.model.addVar(), arc["power"]
        capacity = arc["capacity"] * self._exists(arc) + self._added(arc)
        for step in range(1, _TANGENTS + 1):
            load = step / _TANGENTS
            delay = arc["delay"] * load**power
            relief = power * delay * load * arc["most_ratio"]
            if min(relief, relief * arc["capacity"]) > _LEAST_COEFFICIENT:
                self.model.addCons(delays >= (power + 1) * delay * flow - relief * capacity)
        return arc["base"] * flow + delays

    def _keep_rules(self) -> None:
        for project, other in self.statement["requirements"]:
            self.model.addCons(self.u[project] <= self.u[other])
        for project, other in self.statement["exclusions"]:
            self.model.addCons(self.u[project] + self.u[other] <= 1)

    def _spending(self) -> Any:
        """Add the budget's constraints, and return the expression for the money spent."""
        model, statement = self.model, self.statement
        building = quicksum(cost * u for cost, u in zip(statement["costs"], self.u, strict=True))
        bills = [model.addVar() for _ in self.y]
        for bill, price, y in zip(bills, statement["prices"], self.y, strict=True):
            model.addCons(bill >= price * y ** statement["cost_power"])
        widening = quicksum(bills)
        spent = {"b1": building, "b2": widening, "total": building + widening}
        for name, amount in statement["budget"].items():
            model.addCons(spent[name] <= amount)
        return spent["total"]


class _Reporter(Eventhdlr):
    """Passes on each better design at once, and the bound now and then, in the problem's units."""

    def __init__(self, formulation: Formulation, cutoff: float, report: Report) -> None:
        self._formulation, self._cutoff, self._report = formulation, cutoff, report
        self._reported = -math.inf

    def eventinit(self) -> None:
        for event in ("BESTSOLFOUND", "NODESOLVED", "LPSOLVED"):
            self.model.catchEvent(getattr(PY_SCIP_EVENTTYPE, event), self)

    def eventexec(self, event: Any) -> None:
        if event.getType() == PY_SCIP_EVENTTYPE.BESTSOLFOUND:
            self.tell_design()
        elif time.monotonic() - self._reported > _REPORT_SECONDS:
            self._reported = time.monotonic()
            self.tell_bound()

    def tell_design(self) -> None:
        formulation, best = self._formulation, self.model.getBestSol()
        u = [round(self.model.getSolVal(best, u)) for u in formulation.u]
        unit = formulation.statement["flow_unit"]
        self._report({"u": u, "y": [self.model.getSolVal(best, y) * unit for y in formulation.y]})

    def tell_bound(self, **more: Any) -> None:
        # Designs above the cutoff are not looked at, so nothing more is known about them.
        bound = self.model.getDualbound() * self._formulation.statement["objective_unit"]
        self._report({"bound": min(bound, self._cutoff), "nodes": self.model.getNNodes(), **more})


def search(formulation: Formulation, cutoff: float, gap: float, report: Report) -> None:
    """Show that no Z is below `cutoff`, or find the least to within `gap`."""
    model = formulation.model
    model.setObjlimit(cutoff / formulation.statement["objective_unit"])
    model.setHeuristics(PY_SCIP_PARAMSETTING.OFF)  # The design to beat is good already.
    model.setSeparating(PY_SCIP_PARAMSETTING.OFF)  # General cuts cost more than they gain here.
    model.setParams({**_SETTINGS, "limits/gap": gap})
    reporter = _Reporter(formulation, cutoff, report)
    model.includeEventhdlr(reporter, "reporter", "reports designs and bounds")
    model.optimizeNogil()
    if model.getNSols():
        reporter.tell_design()
    reporter.tell_bound(status=model.getStatus(), iterations=model.getNLPIterations())


def _follow_parent(parent: int) -> None:
    """Exit when the parent process does.

    Its death normally closes our input. But a fork of the parent may hold that pipe open, so the
    parent's process id is watched too.
    """

    def until_closed() -> None:
        os.read(0, 1)
        os._exit(1)

    def until_orphaned() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # On Windows our direct parent may be a launcher, and there are no forks to worry about.
    for watch in [until_closed, until_orphaned] if os.name == "posix" else [until_closed]:
        threading.Thread(target=watch, daemon=True).start()


def _main() -> None:
    """Read the job from standard input, solve it, and write the reports to standard output."""
    reports = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # What SCIP prints must not get among the reports.
    job = json.loads(sys.stdin.buffer.readline())
    _follow_parent(job["parent"])

    def report(row: dict[str, Any]) -> None:
        print(json.dumps(row), file=reports)

    try:
        search(Formulation(job["statement"]), job["cutoff"], job["gap"], report)
    except Exception as error:  # The parent shows it, and keeps the bound that it has.
        report({"error": f"{type(error).__name__}: {error}"})
    os._exit(0)


if __name__ == "__main__":
    _main()
