"""The tabs, and the one page that is open."""

from functools import partial
from typing import Any

from mndp_kit.solver.model.errors import Message
from mndp_kit.widgets.explorer.pages.appraisal import AppraisalPage, ComparePage
from mndp_kit.widgets.explorer.pages.changes import (
    ChangesPage,
    LinkPage,
    NodePage,
    PlacePage,
    RoadPage,
)
from mndp_kit.widgets.explorer.pages.files import FilesPage
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.explorer.pages.projects import HandPage, IdeasPage, ProjectsPage, WidenPage
from mndp_kit.widgets.explorer.pages.traffic import TrafficPage, TripsPage
from mndp_kit.widgets.frames.solving import Frame, has_choices
from mndp_kit.widgets.frames.state import View

_TABBED: dict[str, type[Page]] = {
    "Ideas": IdeasPage,
    "Changes": ChangesPage,
    "Projects": ProjectsPage,
    "Widen": WidenPage,
    "By hand": HandPage,
    "Appraisal": AppraisalPage,
    "Compare": ComparePage,
    "Trips": TripsPage,
    "Traffic": TrafficPage,
    "Files": FilesPage,
}
TABS = ("Money", *_TABBED)  # The browser draws Money itself.
# A pick on the map opens a page that has no tab.
PAGES = _TABBED | {"pair": NodePage, "road": RoadPage, "place": PlacePage}
PAGES |= dict.fromkeys(["link", "users", "area"], LinkPage)


def open_tab(view: View) -> str:
    """Until the user chooses one, a problem opens on what it needs next."""
    problem = view.scenario.problem
    usual = "Trips" if not problem.has_trips else "Money" if has_choices(problem) else "Ideas"
    return view.tab or ("Appraisal" if view.scenario.method == "recommend" else usual)


def offered_tabs(view: View) -> list[str]:
    """Those with something to show, or all on request."""
    scenario, problem = view.scenario, view.scenario.problem
    suits = {
        "Money": has_choices(problem),
        "Ideas": problem.has_trips and (view.is_town or not has_choices(problem)),
        "Changes": bool(scenario.plan.since),
        "Projects": bool(problem.candidates) and (view.is_town or view.tab is not None),
        "Appraisal": scenario.method == "recommend",
        "Files": any(Message.of(each).kind == "doubt" for each in scenario.base.warnings),
    }
    return [tab for tab in TABS if view.more or suits.get(tab) or tab == open_tab(view)]


class Tabs(Page):
    def content(self, view: View, frame: Frame | None) -> list[Any]:
        chosen = None if view.pick else open_tab(view)
        css = {"Files": "warned" if view.scenario.base.warnings else ""}
        turn_to = partial(self.store.look, pick=None)
        return [
            self.toggle(tab, tab == chosen, partial(turn_to, tab=tab), css=css.get(tab, ""))
            for tab in offered_tabs(view)
        ]
