"""The tabs, and the one page that is open. A page is made when it is first opened."""

from typing import Any

import ipywidgets as w

from mndp_kit.widgets.controls import named, set_visible
from mndp_kit.widgets.explorer.pages.appraisal import AppraisalPage
from mndp_kit.widgets.explorer.pages.compare import ComparePage
from mndp_kit.widgets.explorer.pages.files import FilesPage
from mndp_kit.widgets.explorer.pages.hand import HandPage
from mndp_kit.widgets.explorer.pages.ideas import IdeasPage
from mndp_kit.widgets.explorer.pages.link import LinkPage
from mndp_kit.widgets.explorer.pages.nodes import RoadPage, RoutesPage
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.explorer.pages.projects import ProjectsPage
from mndp_kit.widgets.explorer.pages.traffic import TrafficPage
from mndp_kit.widgets.explorer.pages.trips import TripsPage
from mndp_kit.widgets.explorer.pages.widen import WidenPage
from mndp_kit.widgets.frames.solving import Frame, has_choices
from mndp_kit.widgets.frames.state import Pick, View

# The browser draws Money itself. A pick on the map opens one of the pages that have no tab.
TABS = (
    *("Money", "Ideas", "Projects", "Widen", "By hand"),
    *("Appraisal", "Compare", "Trips", "Traffic", "Files"),
)
_PAGES: dict[str, type[Page]] = {
    "Ideas": IdeasPage,
    "Projects": ProjectsPage,
    "Widen": WidenPage,
    "By hand": HandPage,
    "Appraisal": AppraisalPage,
    "Compare": ComparePage,
    "Trips": TripsPage,
    "Traffic": TrafficPage,
    "Files": FilesPage,
    "link": LinkPage,
    "pair": RoutesPage,
    "road": RoadPage,
}


class Tabs:
    def __init__(self, context: PageContext, root: Any) -> None:
        self._context, self._root = context, root
        self.pages: dict[str, Page] = {}
        self._open: Page | None = None
        self._tab = TABS[0]
        self._start = TABS[0]
        self._projects = 0
        self._pick: Pick | None = None
        self._frame: Frame | None = None
        self.tabs = context.actions.watch(
            named(w.ToggleButtons(options=TABS), "tabs"), self._turn_to
        )
        self._holder = named(w.VBox(), "page")
        self.parts = [self.tabs, self._holder]

    def _turn_to(self, tab: str) -> None:
        self._tab = tab
        with self._context.actions.quietly():
            self.sync(self._context.store.view)
        if self.needs:
            self._context.store.refresh()

    @property
    def needs(self) -> tuple[str, ...]:
        """What the open page wants worked out."""
        return () if self._open is None else self._open.needs

    def receive(self, item: str) -> None:
        if self._open is not None:
            self._open.receive(item)

    def sync(self, view: View) -> None:
        """Offer the tabs that suit this view, and bring the open page up to date."""
        problem = view.scenario.problem
        # A problem with nothing to show under Money opens on what it needs next.
        start = "Trips" if not problem.has_trips else "Money" if has_choices(problem) else "Ideas"
        if start != self._start:
            if self._tab == self._start != "Ideas" or start == "Trips" or self._tab == "Money":
                self.tabs.value = self._tab = start
            self._start = start
        projects = len(view.scenario.problem.project_names)
        if self._pick and not view.pick and projects > self._projects:
            self._tab = "Projects"  # where what was just offered can be seen
        self._projects = projects
        if view.pick != self._pick:
            self._pick = view.pick
            self.tabs.value = None if view.pick else self._tab
        name = view.pick.kind if view.pick and self.tabs.value is None else self._tab
        if name in _PAGES and name not in self.pages:
            self.pages[name] = _PAGES[name](self._context)
            self._holder.children = [page.box for page in self.pages.values()]
        before, page = self._open, self.pages.get(name)
        self._open = page
        if isinstance(page, LinkPage) and page is not before and self._tab == "Widen":
            page.use.value = "widen"
        if page is not None:
            page.sync(view)
        if page is not before and self._frame is not None:
            self.show(self._frame)
        for each in self.pages.values():
            set_visible(each.box, each is page)
        set_visible(self._holder, page is not None)
        _mark(self._root, "mndp-paged", page is not None)
        _mark(self._root, "mndp-bare", not has_choices(view.scenario.problem))
        _mark(self.tabs, "mndp-warned", bool(view.scenario.base.warnings))

    def show(self, frame: Frame | None) -> None:
        self._frame = frame
        if self._open is not None and frame is not None:
            self._open.show(frame)


def _mark(widget: Any, name: str, wanted: bool) -> None:
    (widget.add_class if wanted else widget.remove_class)(name)
