"""The explorer: move a control, see the new design."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from threading import Event
from typing import Any

from mndp_kit.analysis.methods import AnyMethod
from mndp_kit.editing.connectors import has_no_access
from mndp_kit.editing.edits import CutOffError, routable
from mndp_kit.io.documents import plain
from mndp_kit.io.reading import PathLike
from mndp_kit.io.write.atomic import write_file, write_files
from mndp_kit.problem import Problem
from mndp_kit.scenario.files import first_scenario, scenario_bytes
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.checks import one_of, sequence
from mndp_kit.solver.model.errors import CancelledError, InputError
from mndp_kit.solver.model.projects import DECISIONS
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.prove import prove
from mndp_kit.town.streets import way_back
from mndp_kit.widgets.base import BaseWidget
from mndp_kit.widgets.controls import tag
from mndp_kit.widgets.explorer import toolbar
from mndp_kit.widgets.explorer.ahead import SolveAhead
from mndp_kit.widgets.explorer.guide import METHOD_TOUR, SETTABLE, TOWN_TOUR, Step, checked_tour
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.export.downloads import KINDS, exported, html_path
from mndp_kit.widgets.export.report import report_bytes
from mndp_kit.widgets.export.stills import figures, roads_still, still
from mndp_kit.widgets.frames import map_data, solving
from mndp_kit.widgets.frames.design_data import PAINTS, design_message, headline, roads_headline
from mndp_kit.widgets.frames.help import HELP
from mndp_kit.widgets.frames.solving import Frame, with_extra
from mndp_kit.widgets.frames.state import NewNode, Pick, Store, View
from mndp_kit.widgets.runner import Report, Request

# The slower additions to a frame wait this long, since a moving slider would outdate them at once.
_SETTLE_SECONDS = 0.2
_ROUGH = "A first picture; the exact figures follow"
_PROOF_SECONDS = 60.0
_LEAST_GAP = 1e-6


class Explorer(BaseWidget):
    """Watch a method find a design, or change a town's map and see where the traffic goes.

    It solves in the background, so call `wait` before reading `result`.

    Parameters
    ----------
    problem : Problem or path, optional
        A problem, anything that `load` reads, or a saved scenario. By default, Sioux Falls with
        2000 for building and 2000 for widening.
    method : {"priced", "gradient", "ddia", "solve", "recommend"} or callable, optional
        Priced DDIA, or for an estimated town "recommend", unless a saved scenario has its own.
        "ddia" is the paper's method, and "gradient" is the same with a faster step for y. Both get
        trapped under a total budget.
    start : sequence of int, optional
        DDIA's first u.
    tour : list of str or dict, optional
        Steps to lead the user through, shown at once. A step is a text, or a dict with any of
        "text"; "at", the control to highlight; "ask", "choices" and "reveal", for a prediction;
        and "set", values for controls, which are applied with the reveal if there is one.
    controls : list of str, optional
        The controls to show, such as ``["budget", "method", "steps"]``; a wrong name gets the list.
        By default, those that suit the problem. With "more" among them, the rest are a click away.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> question = {"at": "demand", "ask": "And with twice the trips?", "reveal": "It is slower."}
    >>> tour = ["This is Braess's network.", question | {"set": {"demand": 2}}]
    >>> explorer = mk.Explorer("braess", tour=tour)
    >>> explorer.wait(), explorer.result.built
    (True, ())
    """

    def __init__(
        self,
        problem: Problem | PathLike | None = None,
        *,
        method: AnyMethod | None = None,
        start: Iterable[int] | None = None,
        tour: Iterable[Step] | None = None,
        controls: Iterable[str] | None = None,
    ) -> None:
        self._own_tour = None if tour is None else checked_tour(tour)
        self._controls = None
        if controls is not None:
            names = sequence("controls", controls)
            self._controls = [
                one_of("A name in controls", name, toolbar.CONTROLS) for name in names
            ]
        scenario = first_scenario(problem, method, start)
        super().__init__("explorer")
        self._store, self._solver = Store(scenario, self._update), solving.FrameSolver()
        self._maps, self._refusals = solving.Cache(3), 0
        self._cut_off: list[int] = []  # the nodes that the refused edit would have stranded
        self._picked: Pick | None = None  # what the open page's fields were filled for
        self._frame: Frame | None = None
        self._mapped: Problem | None = None  # the problem whose network is on the map
        self._unsent: tuple[Problem, map_data.Message] | None = None
        self._noticed: Scenario | None = None  # the scenario that the notice on screen is about
        self._proofs: list[Result] = []  # results of `prove` that are not in the solver's cache yet
        browser = self._browser
        ways_out = self._download_later, self._aside, self._notify, lambda: list(browser.extent)
        context = PageContext(self._store, self._actions, *ways_out)
        self._toolbar = toolbar.Toolbar(context, self._download_report)
        self._bars = {
            "top": self._toolbar,
            "foot": toolbar.Footer(context),
            "tabs": toolbar.Tabs(context),
        }
        self._pages = {name: page(context) for name, page in toolbar.PAGES.items()}
        sliders = {"total": self._toolbar.total, "split": self._toolbar.split}
        self._ahead = SolveAhead(self._actions.lock, sliders, lambda it: browser.show(ahead=it))
        self.add_class("mndp-wide")
        self.children = [self._toolbar.sliders, browser]
        browser.show(guide={"help": HELP, "begins": tour is not None})
        browser.observe(lambda new: self._actions.act(lambda: self._pick(new["new"])), "pick")
        with self._actions.lock:
            self._update(self._store.view)

    @property
    def problem(self) -> Problem:
        """The problem as the controls have it."""
        return self._store.scenario.problem

    @property
    def result(self) -> Result | None:
        """The result on screen; None until there is one."""
        return None if self._frame is None else self._frame.shown

    @property
    def python(self) -> str:
        """A script that reproduces what is on screen."""
        return self._store.scenario.python(self._store.view.step)

    def save(self, path: PathLike) -> None:
        """Store the scenario, with its problem and the named ones.

        Parameters
        ----------
        path : path
            A JSON file, which ``Explorer(path)`` reopens.

        Examples
        --------
        >>> import mndp_kit as mk, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     mk.Explorer("braess").save(f"{folder}/plan.json")
        ...     mk.Explorer(f"{folder}/plan.json").problem.name
        'Braess'
        """
        write_file(Path(path).expanduser(), scenario_bytes(self._store.scenario))

    def export(self, folder: PathLike) -> None:
        """Write the figures (PNG and SVG), the tables (CSV) and the script to a folder.

        Parameters
        ----------
        folder : path
            Made if need be. Its other files are left alone.

        Examples
        --------
        >>> import mndp_kit as mk, os, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     mk.Explorer("braess").export(folder)
        ...     {"links.csv", "network.png", "rerun.py"} <= set(os.listdir(folder))
        True
        """
        self.wait()
        frame, extent = self._frame, list(self._browser.extent)
        if frame is not None and frame.view.scenario.named:
            frame = with_extra("named", solving.solver_knowing(frame), _ignore, frame, Event())
        files = {
            name: data for kind in KINDS for name, data in exported(frame, kind, extent).items()
        }
        write_files(Path(folder).expanduser(), files)

    def report(self, path: PathLike) -> None:
        """Write the plan as one page for a council, which works offline and prints well.

        Parameters
        ----------
        path : path
            An HTML file.

        Examples
        --------
        >>> import mndp_kit as mk, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     mk.Explorer("braess").report(page := pathlib.Path(folder, "report.html"))
        ...     "Who gains" in page.read_text(encoding="utf-8")
        True
        """
        self.wait()
        write_file(html_path(path), self._report_maker()(Event(), _ignore))

    # From the browser

    def _receive(self, message: dict[str, Any]) -> None:
        store, kind = self._store, message["kind"]
        if kind == "decide":
            self._decide(message["name"])
        elif kind == "step" and message["revision"] == store.view.revision:
            store.look(step=message["step"])
        elif kind == "tour":
            self._set_controls(self._tour[message["step"]]["set"])
        elif action := {"undo": store.undo, "redo": store.redo, "prove": self._prove}.get(kind):
            action()

    def _on_shown(self) -> None:
        self._ahead.resend()

    def _on_close(self) -> None:
        self._ahead.runner.abandon()

    @property
    def _tour(self) -> list[dict[str, Any]]:
        usual = TOWN_TOUR if self._store.view.is_town else METHOD_TOUR
        return checked_tour(usual) if self._own_tour is None else self._own_tour

    def _set_controls(self, values: dict[str, Any]) -> None:
        bar, look = self._toolbar, self._store.look
        sliders = {"budget": bar.total, "split": bar.split, "demand": bar.demand}
        menus: dict[str, Any] = {
            "kind": (toolbar.KINDS, bar.set_kind),
            "method": (bar.methods, bar.set_method),
            "colour": (PAINTS, lambda paint: look(paint=paint)),
            "drivers": ((False, True), lambda cooperative: look(cooperative=cooperative)),
            "tabs": (toolbar.TABS, lambda tab: look(tab=tab)),
        }
        look(pick=None)
        for name in filter(values.__contains__, SETTABLE):
            if name in sliders and isinstance(values[name], Real):
                sliders[name].value = float(values[name])
            elif name in menus and values[name] in tuple(menus[name][0]):
                menus[name][1](values[name])
            else:
                raise InputError(f"The tour cannot set {name} to {values[name]!r}.")

    def _prove(self) -> None:
        """Halve the proven gap, or get as near to that as the time allows."""
        if (frame := self._frame) is None or not frame.lower_bound or not frame.best_known:
            return
        problem, aim = frame.shown.problem, max(1 - frame.lower_bound / frame.best_known, 0) / 2
        self._ahead.runner.abandon()

        def job(request: Request, report: Report) -> None:
            def progress(text: str) -> None:
                if self.problem != problem:
                    request.set()
                report(f"Proving: {text}")

            report("Proving…")
            proof = prove(
                problem, max(aim, _LEAST_GAP), _PROOF_SECONDS, cancel=request, progress=progress
            )
            request.publish(self._take_proof, proof)

        self._aside(job)

    def _take_proof(self, proof: Result) -> None:
        self._proofs.append(proof)
        self._update(self._store.view)

    def _report_maker(self) -> Callable[[Event, Report], bytes]:
        with self._actions.lock:
            view = self._store.view
            return partial(report_bytes, view, self._frame, self._ahead.curves)

    def _download_report(self) -> None:
        make = self._report_maker()
        self._ahead.runner.abandon()

        def job(request: Request, report: Report) -> None:
            request.publish(self._download, "report.html", make(request, report))
            request.publish(self._ahead.resend)

        self._aside(job)

    def _decide(self, name: str) -> None:
        """Move a project on to its next decision, past one that the rules forbid."""
        scenario = self._store.scenario
        if name in self.problem.project_names:  # The map may still be that of another problem.
            now = DECISIONS.index(map_data.decisions(self.problem).get(name, "free"))
            try:
                self._store.commit(scenario.deciding(name, DECISIONS[(now + 1) % 3]))
            except InputError:
                self._store.commit(scenario.deciding(name, DECISIONS[(now + 2) % 3]))

    def _pick(self, picked: dict[str, Any]) -> None:
        """A clicked link brings its way back with it, and an area leaves out its motorways."""
        pick = None
        if picked and (problem := self._mapped) is not None:
            network, kind, items = problem.network, picked["kind"], picked["items"]
            if kind == "link":
                items = [*items, *way_back(problem, items[-1])]
            elif kind == "area":
                barred = has_no_access(network)
                items = [link for link in items if not barred[link]]
            kind = "link" if kind in ("street", "area") and items else kind
            known = network.links if kind in ("link", "users") else network.nodes
            ids = [NewNode(*it) if isinstance(it, list) else known[it] for it in items]
            pick = Pick(kind, tuple(dict.fromkeys(ids)))
        self._store.look(pick=pick if pick and pick.positions(self.problem) is not None else None)

    # To the browser

    def _update(self, view: View) -> None:
        self._ahead.runner.abandon()
        self._submit(partial(self._produce, view), view.scenario.task)
        self._sync()
        self._ahead.follow(view, self._toolbar.axes(view.scenario))
        if self._noticed not in (None, view.scenario):
            self._notify("")

    def _notify(self, text: str) -> None:
        self._noticed = self._store.scenario if text else None
        self._browser.show(notice=text)

    @property
    def _page(self) -> Page | None:
        view = self._store.view
        return self._pages.get(view.pick.kind if view.pick else toolbar.open_tab(view))

    @property
    def _needs(self) -> tuple[str, ...]:
        """What the open page wants worked out."""
        return page.needs if (page := self._page) else ()

    def _sync(self) -> None:
        with self._actions.quietly():
            self._toolbar.sync(self._store.scenario)
            self._browser.show(**self._marks(), panels=self._panels())

    def _panels(self) -> dict[str, Any]:
        """Write the bars and the open page anew. browser/types.js describes the `PanelData`."""
        view, page = self._store.view, self._page
        if page is not None and view.pick != self._picked:
            page.typed.clear()
        self._picked, written = view.pick, {"page": ""}
        forms = self._bars | ({} if page is None else {"page": page})
        for name, form in forms.items():
            form.actions = {}
            written[name] = tag("div", *form.content(view, self._frame), css=form.css or "row")
        self._forms = list(forms.values())
        shown = toolbar.usual_controls(view) if self._controls is None else self._controls
        return {
            "html": written,
            "hidden": [] if view.more else [name for name in toolbar.CONTROLS if name not in shown],
            "tour": [step | {"set": bool(step["set"])} for step in self._tour],
            "cutOff": self._cut_off,
            "refusals": self._refusals,
        }

    def _marks(self) -> dict[str, Any]:
        """What the map shows of the settings themselves, whatever becomes of the run."""
        pick = self._store.view.pick
        items = None if pick is None or self._mapped is None else pick.positions(self._mapped)
        picked = {} if pick is None or items is None else {"kind": pick.kind, "items": plain(items)}
        return {"decisions": map_data.decisions(self.problem), "pick": picked}

    def _acted(self, error: Exception | None) -> None:
        super()._acted(error)
        self._refusals += error is not None  # This makes the control that was refused go back.
        self._mark_cut_off(error)

    def _fail(self, error: Exception) -> None:
        """A closure may leave some trips only a candidate road, which the solver cannot build."""
        if isinstance(error, InputError) and self._store.scenario.plan.since:
            network = self.problem.network
            existing = replace(network, closed=network.closed | (network.project >= 0))
            try:
                routable(replace(self.problem, network=existing), "Undo it, or build them a road.")
            except CutOffError as stranded:
                error = stranded
        super()._fail(error)
        self._mark_cut_off(error)

    def _mark_cut_off(self, error: Exception | None) -> None:
        nodes = error.nodes if isinstance(error, CutOffError) else ()
        position = self.problem.network.node_position
        self._cut_off = [position[node] for node in nodes if node in position]
        self._sync()

    def _show_status(self, **traits: Any) -> None:
        # A new network is sent along with its first design, unless that is slow or fails.
        if self._unsent and ("design" in traits or self._is_outdated or self._failure):
            (self._mapped, traits["map"]), self._unsent = self._unsent, None
            traits |= self._marks()
        with self._actions.quietly():
            super()._show_status(**traits)

    def _prepare(self, problem: Problem, roads: map_data.Message) -> None:
        self._unsent = None if roads is self._browser.map else (problem, roads)
        if self._unsent:
            self._show_status()

    def _show(self, request: Request, frame: Frame, drawn: Any, progress: str = "") -> None:
        self._frame = frame
        is_behind = request.obsolete if frame.searching else request.overtaken.is_set()
        self._present(progress, more_to_come=is_behind, design=drawn, panels=self._panels())

    def _show_roads(self, view: View) -> None:
        """Without trips there is no design, only a map."""
        self._frame, problem = None, view.scenario.problem
        message = {"revision": view.revision, "headline": roads_headline(problem)._asdict()}
        self._present(design=message, panels=self._panels())

    # In the background

    def _produce(self, view: View, request: Request) -> None:
        """Solve a view in the background, and send each better frame to the browser.

        The design comes first. Once the controls rest, the slower additions follow: the worth of
        more capacity, what the open page needs, and the best known design to compare with.
        """
        scenario, solver = view.scenario, self._solver
        key = scenario.plan, scenario.not_widened
        roads = self._maps.get(key, lambda: map_data.map_message(scenario.problem))
        request.publish(self._prepare, scenario.problem, roads)
        if not scenario.problem.has_trips:
            request.publish(self._show_roads, view)
            return
        if self._frame is None:
            self._compile(request)
        if (known := self._ahead.run_of(scenario)) is not None:
            solver.remember(scenario, known)
        while self._proofs:
            solver.remember_proof(self._proofs.pop())

        def show(frame: Frame, progress: str = "") -> None:
            request.publish(self._show, request, frame, design_message(frame, roads), progress)

        def on_progress(text: str, best: Frame | None) -> None:
            """A long run goes on while the user looks around, so it follows their colours."""
            last, newest = self._frame, self._store.view
            if best is not None and not request.obsolete:
                best = replace(
                    best, view=best.view._replace(revision=newest.revision, paint=newest.paint)
                )
            if best is None or (last and last.shown is best.shown and last.view == best.view):
                request.publish(self._report, text)
            else:
                show(best, text)

        is_new = self._frame is None or self._frame.view.scenario.base != scenario.base
        if (
            (is_new or not solving.has_choices(scenario.problem))
            and not scenario.plan.since
            and (rough := solver.rough_frame(view, request))
        ):
            show(rough, _ROUGH)
            if "ideas" in self._needs:  # They need no exact equilibrium either.
                report = partial(request.publish, self._report)
                show(with_extra("ideas", solver, report, rough, request), _ROUGH)
        frame = solver.frame(view, request, on_progress)
        if frame.run.status != "cancelled":
            show(frame)
        elif not request.obsolete:
            solver.settle_for(scenario, frame.run)
            show(frame)
        request.give_way()
        if request.is_set() or request.overtaken.wait(_SETTLE_SECONDS):
            return
        with suppress(CancelledError):
            report = partial(request.publish, self._report)
            stages: list[Callable[[Frame, Request], Frame]]
            stages = [partial(with_extra, name, solver, report) for name in self._needs]
            request.publish(self._rest_on, request, frame, roads)
            for improve in (solver.with_saving, *stages, solver.with_reference):
                better = improve(frame, request)
                if better is not frame and not request.is_set():
                    show(frame := better)
        if request.cancelled and (missing := set(self._needs) - frame.extras.keys() - {"named"}):
            stopped = dict.fromkeys(missing, "This was cancelled. Open the page again to go on.")
            show(replace(frame, extras={**frame.extras, **stopped}))

    def _rest_on(self, request: Request, frame: Frame, roads: map_data.Message) -> None:
        if not request.overtaken.is_set() and frame.run.status != "cancelled":
            self._ahead.resume(frame, roads)

    def _still(self) -> bytes:
        if (frame := self._frame) is None:
            return b"" if self.problem.has_trips else roads_still(self.problem)
        network, *charts = figures(frame).values()
        return still(headline(frame), [network], charts)


def go_to(explorer: Explorer, problem: Problem, method: str) -> None:
    """Show this problem's budget, with whatever edits the explorer has for that problem."""
    store, fresh = explorer._store, Scenario.of(problem)  # noqa: SLF001
    scenario = store.latest.get(fresh.base, fresh)
    with explorer._actions.lock:  # noqa: SLF001
        store.commit(scenario.changed(budget=problem.budget, method=method))


def _ignore(_: str) -> None:
    """Progress that nobody is watching."""
