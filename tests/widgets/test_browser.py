"""The widgets in a real JupyterLab, with their numbers checked against plain Python calls."""

import itertools
import json
import os
import pickle
import re
from contextlib import closing
from dataclasses import replace

import lab_driver
import pandas as pd
import pytest
import river_town
from builders import ROOT, nasty, network
from lab_driver import (
    choose,
    drag,
    new_page,
    number_in,
    place_of,
    press,
    show_more,
    status,
    type_into,
    view_of,
)
from playwright.sync_api import expect

import mndp_kit as mk
from mndp_kit.cli import main
from mndp_kit.scenario.files import scenario_bytes
from mndp_kit.scenario.session import Work
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.display import figure
from mndp_kit.widgets.explorer.toolbar import TABS
from mndp_kit.widgets.frames.help import HELP
from mndp_kit.widgets.frames.map_data import geometry

expect.set_options(timeout=90_000)

UPLOADS = itertools.count(10)
SCRIPT = "</script><b>x</b><!--"

# Settings that would drop the token and move the server. 127.0.0.2 is this machine too.
CARELESS = "".join(
    f"c.{name}.token = ''\nc.{name}.ip = '127.0.0.2'\n"
    for name in ("ServerApp", "NotebookApp", "LabApp", "Voila", "IdentityProvider")
)

# Whole curves would be solved beside every test. The app's test has one.
KERNEL_SETUP = """import mndp_kit as mk
from mndp_kit.scenario.state import Scenario
from mndp_kit.widgets.explorer import ahead
from mndp_kit.widgets.export import report, stills
ahead._MOST_LINK_POINTS, report._POINTS, stills._PRINT_DPI = 0, 5, 60
city = mk.load("sioux-falls").with_budget(b1=2000, b2=2000)"""

AFRESH = """with widget._actions.lock:
    fresh = Scenario.of(city).changed(method="gradient")
    widget._store.commit(fresh, paint="congestion", cooperative=False, pick=None,
        tab=None, more=True, second_run=None)"""

# Elements whose content is cut off, or that stick out of the widget.
CLIPPED = """root => [root, ...root.querySelectorAll("*")].filter(e => {
    const [box, room] = [e.getBoundingClientRect(), root.getBoundingClientRect()];
    if (!e.checkVisibility({visibilityProperty: true, opacityProperty: true})) return false;
    if (e.closest(".mndp-caption")) return false;
    const style = getComputedStyle(e), scrolls = e.closest(".mndp-page, .mndp-money, .mndp-aside");
    return box.right > room.right + 1 || box.left < room.left - 1
        || style.overflowX != "visible" && e.scrollWidth > e.clientWidth + 1
        || !scrolls && style.overflowY != "visible" && e.scrollHeight > e.clientHeight + 2;
}).map(e => `${e.getAttribute("class")}: ${e.textContent.slice(0, 40)}`)"""

UNEXPLAINED = """(root, known) => [...root.querySelectorAll("button, input, select, .mndp-chart")]
    .filter(e => e.checkVisibility() && !e.closest(known)).map(e => e.outerHTML.slice(0, 90))"""

SHOWN = """root => [...root.querySelectorAll("button, input, select, summary")]
    .filter(e => e.checkVisibility()).map(e => e.ariaLabel ?? e.textContent)"""

READ = """(canvas, [x, y]) => { const box = canvas.getBoundingClientRect();
    return [...canvas.getContext("2d").getImageData(x - box.x, y - box.y, 1, 1).data] }"""

COLLECT = """(element) => {
    window.seen = new Set();
    const note = () => window.seen.add(element.textContent.match(/(Z|n) = [\\d.,]+/)?.[0]);
    const changes = {childList: true, characterData: true, subtree: true};
    new MutationObserver(note).observe(element, changes);
}"""


@pytest.fixture(scope="module")
def browser():
    if lab_driver.CHROMIUM is None and not os.environ.get("MNDP_REQUIRE_BROWSER"):
        pytest.skip("Chromium is not on PATH; install it or set MNDP_CHROMIUM")
    with lab_driver.chromium() as running:
        yield running


def careless_home(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("home") / "JUPYTER_CONFIG").mkdir()
    for name in ("jupyter_config", "jupyter_server_config", "jupyter_notebook_config"):
        (folder / f"{name}.py").write_text(CARELESS)
    return folder.parent


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The server's address, and its folder."""
    with lab_driver.running_lab(home := careless_home(tmp_path_factory)) as address:
        yield address, home


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    """The same for the app, where a visit to an earlier server has left the demand at 1.5."""
    pytest.importorskip("voila")
    home, command = careless_home(tmp_path_factory), ["app", "six-node", "--budget", "9"]

    def earlier_server(handed_over, *_):
        session = pickle.loads(handed_over)
        left = session.first.changed(demand_scale=1.5)
        session.save([Work(session.first, left)], left, {})

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JUPYTER_DATA_DIR", str(home / "JUPYTER_DATA"))
        patch.setattr("mndp_kit.cli.serving.launch_app", earlier_server)
        main(command)
    with lab_driver.serving(home, *command) as address:
        yield address, home


@pytest.fixture(scope="module")
def desk(browser, lab):
    page, errors = new_page(browser), []
    page.on("pageerror", lambda error: "blob:" in error.stack and errors.append(error.stack))
    with closing(lab_driver.Desk(page, *lab, KERNEL_SETUP)) as made:
        yield made
    assert errors == []


@pytest.fixture(scope="module")
def problem(sioux):
    return sioux.with_budget(b1=2000, b2=2000)


@pytest.fixture(scope="module")
def run(problem):
    return gradient(problem)


@pytest.fixture
def widget(desk):
    """The explorer as the last test left it, for a test that opens files of its own."""
    return desk.show("(widget := mk.Explorer('braess'))")


@pytest.fixture
def explorer(desk, widget, run):
    """Sioux Falls afresh, with 2000 for building and 2000 for widening."""
    revision = desk.run(AFRESH, "widget._store.view.revision")
    expect(widget.locator(".mndp-view")).to_have_attribute("data-revision", revision)
    shows(widget, run)
    for key in ("Escape", "0"):
        widget.locator("[role=application]").dispatch_event("keydown", {"key": key})
    return widget


def gradient(problem):
    return mk.ddia(problem, continuous="gradient")


def says(widget, text):
    expect(widget.locator(".mndp-headline")).to_contain_text(text)


def shows(widget, result):
    says(widget, f"Z = {figure(result.objective, 5)} ")


def open_problem(widget, problem, folder):
    """Under a name of its own, which shows when it has arrived."""
    name = f"{problem.name} {next(UPLOADS)}"
    scenario = Scenario.of(replace(problem, name=name)).changed(method="gradient")
    (path := folder / "scenario.json").write_bytes(scenario_bytes(scenario))
    open_files(widget, path)
    expect(widget.locator(".mndp-about")).to_contain_text(name)


def open_files(widget, paths):
    show_more(widget)
    press(widget, "Files")
    with widget.page.expect_file_chooser() as chooser:
        widget.get_by_text("Open files").click()
    chooser.value.set_files(paths)


def download(widget, button):
    press(widget, "Files")
    with widget.page.expect_download() as started:
        press(widget, button)
    return started.value.path().read_bytes()


def click(widget, problem, *nodes):
    widget.page.mouse.click(*place_of(widget, problem, *nodes))


def pixel(widget, x, y):
    red, green, blue, _ = widget.locator(".mndp-map canvas").first.evaluate(READ, [x, y])
    return f"#{red:02X}{green:02X}{blue:02X}"


def cells(table):
    return [row.locator("td").all_inner_texts() for row in table.locator("tr:has(td)").all()]


# Alive


def test_the_first_view_is_small_and_steps_through_the_trap_beside_its_cure(explorer, sioux):
    press(explorer, "More")
    expect(explorer.locator(".mndp-demand")).to_be_hidden()
    assert len(explorer.evaluate(SHOWN)) <= 20 and explorer.bounding_box()["height"] <= 640
    assert explorer.locator(".mndp-trace .mndp-plot").bounding_box()["height"] > 150
    choose(explorer, "Kind of budget", "Total budget")
    choose(explorer, "Second run", "Beside: Priced DDIA")
    expect(explorer.locator(".mndp-legend")).to_contain_text("Gradient DDIAPriced DDIA")
    says(explorer, "Trapped")
    for result, left in [
        (mk.evaluate(sioux), "$4 million"),
        (gradient(sioux.with_budget(4000)), "$0"),
    ]:
        press(explorer, "Next step")
        shows(explorer, result)
        expect(explorer.locator(".mndp-money li").first).to_have_text(f"left {left}")
    expect(explorer.locator('[data-spot="Road 11-15"]')).to_have_text("?")


def test_designs_appear_during_a_drag_and_the_last_is_that_of_a_plain_call(explorer, sioux):
    choose(explorer, "Kind of budget", "Total budget")
    expect(explorer.locator(".mndp-headline mark")).to_contain_text("Trapped")
    explorer.locator(".mndp-headline").evaluate(COLLECT)
    for _ in range(20):  # A loaded machine needs a longer drag.
        drag(explorer, "total", [0.8, 0.3, 0.8, 0.2], 1.5)
        if count := explorer.evaluate("() => window.seen.size > 4"):
            break
    explorer.page.mouse.up()
    assert count
    total = number_in(explorer, "total")
    assert total == pytest.approx(2200, abs=200)
    shows(explorer, gradient(sioux.with_budget(total)))


def test_the_curve_explains_its_jumps_and_leads_to_the_best_split(explorer, sioux):
    curve = explorer.locator(".mndp-split .mndp-curve")
    expect(curve).to_contain_text("at 1,800")
    curve.locator(".mndp-star").hover()
    expect(curve.locator(".mndp-why")).to_contain_text("builds Road 11-15 for $1.8 million")
    curve.locator(".mndp-star").click()
    shows(explorer, gradient(sioux.with_budget(b1=1800, b2=2200)))


def test_typed_numbers_are_kept_and_unclear_ones_refused(explorer, sioux):
    choose(explorer, "Kind of budget", "Total budget")
    for text, total in [("8,000", 8000), ("5 000", 5000), ("4321", 4321), ("20000", 20_000)]:
        type_into(explorer, "total", text)
        shows(explorer, gradient(sioux.with_budget(total)))
        expect(explorer.locator(".mndp-total [type=text]")).to_have_value(f"{total:,}")
        assert float(explorer.locator(".mndp-total [type=range]").input_value()) == total
    type_into(explorer, "total", "8.000")
    expect(explorer.get_by_role("alert")).to_contain_text("unclear")
    expect(explorer.locator(".mndp-total [type=text]")).to_have_value("20,000")
    press(explorer, "Projects")
    explorer.get_by_label("Cost of Road 7-16").click()
    explorer.page.keyboard.type("900,5\n")
    expect(explorer.get_by_label("Cost of Road 7-16")).to_have_value("900.5")


def test_a_trapped_run_names_the_best_known_line_and_not_its_own(explorer):
    choose(explorer, "Kind of budget", "Total budget")
    says(explorer, "Trapped")
    name, line, run = (
        explorer.locator(f".mndp-trace .mndp-{part}").bounding_box()
        for part in ("best-name", "best", "path")
    )
    assert run["y"] + run["height"] < line["y"] < name["y"] + name["height"] < line["y"] + 25


def test_dragging_the_total_away_and_back_keeps_the_split(explorer, run, sioux):
    drag(explorer, "total", [0.36, 0.9, 0.0, 0.7], 1.0)
    explorer.page.mouse.up()
    type_into(explorer, "total", 4000)
    shows(explorer, run)
    for name in ("split", "b2"):
        expect(explorer.locator(f".mndp-{name} [type=text]")).to_have_value("2,000")


def test_the_browser_does_not_round_an_odd_budget(widget, sioux, tmp_path):
    odd = sioux.with_budget(b1=1837, b2=412.5)
    open_problem(widget, odd, tmp_path)
    shows(widget, gradient(odd))
    says(widget, "best known")
    expect(widget.locator(".mndp-files pre")).to_contain_text("b1=1837.0, b2=412.5")


def test_the_budget_slider_is_off_for_a_problem_without_a_budget(explorer, braess):
    explorer.locator(".mndp-problem").select_option(label="Braess")
    shows(explorer, gradient(braess))
    expect(explorer.locator(".mndp-total")).to_be_hidden()


def test_a_long_run_shows_its_designs_and_can_be_cancelled(widget, sioux, tmp_path):
    for end in range(3, 24):
        for start in (1, 2):
            road = {"cost": 100 + end, "free_flow_time": 0.1, "capacity": 5}
            sioux = sioux.with_project(f"{start} to {end}", [(start, end)], **road)
    open_problem(widget, sioux.with_budget(4000), tmp_path)
    widget.locator(".mndp-method").select_option(label="Best (solve)")
    expect(widget.locator(".mndp-flag")).to_contain_text("bound")
    says(widget, "Still searching")
    before = view_of(widget)
    press(widget, "Zoom in")
    assert view_of(widget)[0] > before[0]
    press(widget, "Cancel")
    says(widget, "Cancelled. Best so far")
    expect(widget.get_by_role("button", name="Cancel")).to_be_hidden()


# Explore


def test_pointing_at_a_link_after_zooming_and_panning(explorer, problem, run):
    mouse, (x, y) = explorer.page.mouse, place_of(explorer, problem, 10)
    scale = view_of(explorer)[0]
    mouse.move(x, y)
    mouse.wheel(0, -250)
    expect(explorer.locator(".mndp-map")).not_to_have_attribute(
        "data-view", re.compile(f"^{scale}")
    )
    assert place_of(explorer, problem, 10) == pytest.approx([x, y], abs=1)
    mouse.down()
    mouse.move(x - 60, y + 30, steps=3)
    mouse.up()
    assert place_of(explorer, problem, 10) == pytest.approx([x - 60, y + 30], abs=1)

    link = run.links.set_index(["from", "to"]).loc[10, 16]
    saving = mk.link_values(problem, run.design).set_index("link")["saving_per_capacity"]
    mouse.move(*place_of(explorer, problem, 10, 16))
    for words in [
        f"10 → 16 · link {link['link']}",
        *(f"{name} {link[name]:.4g} " for name in ("flow", "capacity", "time")),
        f"widened by {link['added_capacity']:.4g} ",
        f"saves {saving[link['link']]:.3g} ",
    ]:
        expect(explorer.locator(".mndp-tip")).to_contain_text(words)


def test_colours_and_drivers(explorer, problem, run):
    style, ratio = mk.plots.style, run.links.set_index(["from", "to"])["flow_to_capacity"]
    worst = sum(ratio[20, 18] >= edge for edge in style.CONGESTION_EDGES)
    assert pixel(explorer, *place_of(explorer, problem, 20, 18)) == style.CONGESTION[worst]
    explorer.locator(".mndp-colour").select_option(label="Change in flow")
    most = abs(run.flows - mk.evaluate(problem).flows).max()
    expect(explorer.locator(".mndp-key")).to_contain_text(f"up to {most:.3g} ")
    assert pixel(explorer, *place_of(explorer, problem, 11, 15)) == style.MORE
    explorer.locator(".mndp-colour").select_option(label="Who gains")
    expect(explorer.locator(".mndp-key")).to_contain_text("get faster")
    explorer.locator(".mndp-colour").select_option(label="Congestion")
    choose(explorer, "Drivers", "System optimum")
    says(explorer, f"{mk.assign(problem, run.design, system_optimal=True).travel_time:.5g}")
    choose(explorer, "Drivers", "Selfish drivers")


def test_routes_and_whose_trips_use_a_link(explorer, problem, run):
    routes = mk.assign(problem, run.design).routes.query("flow > 0.01")
    origin, destination = routes.groupby(["origin", "destination"]).size().idxmax()
    routes = routes.query("origin == @origin and destination == @destination")
    click(explorer, problem, origin)
    click(explorer, problem, destination)
    expect(explorer.locator(".mndp-routes")).to_contain_text("routes, equally quick")
    rows = cells(explorer.locator(".mndp-routes"))
    assert {time for *_, time in rows} == {f"{60 * time:.4g}" for time in routes["time"]}
    assert sum(float(flow) for _, flow, _ in rows) == pytest.approx(routes["flow"].sum(), rel=0.02)
    click(explorer, problem, 10, 16)
    press(explorer, "Who uses it")
    expect(explorer.locator(".mndp-link")).to_contain_text("use it, between")
    origin, destination, flow = mk.select_link(run, (10, 16)).loc[
        0, ["origin", "destination", "flow"]
    ]
    assert cells(explorer.locator(".mndp-link"))[0][:2] == [
        f"{origin:g} → {destination:g}",
        f"{flow:.4g}",
    ]
    rows = explorer.locator(".mndp-link tr:has(td)")
    expect(rows).to_have_count(len(mk.select_link(run, (10, 16))))
    scale = view_of(explorer)[0]
    rows.first.click()
    assert rows.count() > 6 and view_of(explorer)[0] > scale


def test_bars_find_their_links_and_steps_replay(explorer, problem, run):
    bar = explorer.locator(".mndp-money li").nth(2)
    expect(bar).to_have_text("Road 11-15 $1.8 million")
    is_lit = "c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some(v => v)"
    for target, lit in [(explorer.locator(".mndp-headline"), False), (bar, True)]:
        target.hover()
        view_of(explorer)
        assert explorer.locator(".mndp-map canvas").last.evaluate(is_lit) == lit
    explorer.get_by_role("button", name=re.compile("^step 1")).click()
    says(explorer, f"Z = {run.trace['objective'][0]:.5g} ")
    explorer.get_by_role("button", name=re.compile("^the start")).click()
    shows(explorer, mk.evaluate(problem))
    press(explorer, "Play")
    shows(explorer, run)


# Edit


def test_an_area_is_selected_by_a_drag_and_a_closure_marks_who_is_cut_off(explorer, problem):
    expect(explorer.locator('[data-spot="Road 11-15"]')).to_have_text("+")
    press(explorer, "Select an area")
    expect(explorer.locator(".mndp-chip")).to_contain_text("Drag a box")
    mouse, (left, _), (right, bottom) = (
        explorer.page.mouse,
        *(place_of(explorer, problem, n) for n in (13, 24)),
    )
    top = place_of(explorer, problem, 12)[1]
    mouse.move(left - 20, top + 20)
    mouse.down()
    mouse.move(right - 20, bottom + 20, steps=3)
    mouse.up()
    expect(explorer.locator(".mndp-link")).to_contain_text("4 links")
    press(explorer, "Close")
    expect(explorer.get_by_role("alert")).to_contain_text("would cut off 13:")
    x, y = place_of(explorer, problem, 13)
    red, green, *_ = explorer.locator(".mndp-map canvas").last.evaluate(READ, [x, y])
    assert red > 150 > 50 > green


def test_clicking_a_project_forces_it_in_then_rules_it_out(explorer, problem):
    spot = explorer.locator('[data-spot="Road 13-14"]')
    spot.click()
    expect(explorer.get_by_role("alert")).to_contain_text("2,100")
    expect(spot).to_have_text("✓")
    expect(explorer.locator(".mndp-flag")).to_have_text("Outdated picture")
    spot.click()
    expect(spot).to_have_text("✕")
    shows(explorer, gradient(problem.with_decisions({"Road 13-14": "skip"})))


def test_drawing_upgrading_undoing_and_comparing(explorer, problem, run):
    press(explorer, "Draw a road")
    expect(explorer.locator(".mndp-chip")).to_be_visible()
    for node in (10, 20):
        click(explorer, problem, node)
    form = explorer.locator(".mndp-road")
    expect(form.get_by_label("Project")).to_have_value("Road 10-20")
    time, capacity = (float(form.get_by_label(name).input_value()) for name in ("Time", "Capacity"))
    assert 0.05 < time < 0.3  # Its neighbours, a fifth as long, take 0.02 to 0.06.
    form.get_by_label("Cost").fill("100")
    press(explorer, "Add road")
    road = {"cost": 100, "free_flow_time": time, "capacity": capacity}
    drawn = problem.with_project("Road 10-20", [(10, 20)], **road)
    shows(explorer, with_road := gradient(drawn))

    click(explorer, problem, 16, 17)
    form = explorer.locator(".mndp-link")
    form.get_by_label("Capacity (").fill("12")
    explorer.page.keyboard.press("Enter")
    shows(explorer, changed := gradient(drawn.with_links([(16, 17), (17, 16)], capacity=12)))
    expect(form.get_by_label("Project")).to_have_value("Change 16-17")
    form.get_by_label("Cost", exact=True).fill("50")
    press(explorer, "Make it a candidate")
    both = gradient(drawn.with_upgrade("U", [(16, 17), (17, 16)], cost=50, capacity=12))
    shows(explorer, both)
    for keys, result in [("z", changed), ("z", with_road), ("z", run), ("Shift+z", with_road)]:
        explorer.locator(".mndp-map canvas").last.press(f"Control+{keys}")
        shows(explorer, result)

    press(explorer, "Compare")
    explorer.get_by_placeholder("Name").press_sequentially("With road\n")
    expect(explorer.locator(".mndp-compare table")).to_contain_text("With road")
    press(explorer, "Projects")
    press(explorer, "Delete Road 10-20")
    shows(explorer, run)
    press(explorer, "Compare")
    table = explorer.locator(".mndp-compare table")
    expect(table).to_contain_text(f"With road{with_road.objective:.5g}")
    expect(table).to_contain_text(f"On screen{run.objective:.5g}")
    press(explorer, "Projects")
    expect(explorer.locator(".mndp-projects")).to_contain_text("would save")
    explorer.get_by_role("combobox", name="Other project").select_option(label="Road 11-15")
    press(explorer, "Add rule")
    expect(explorer.locator(".mndp-projects")).to_contain_text("Road 7-16 requires Road 11-15")
    press(explorer, "Delete Road 11-15")
    shows(explorer, gradient(problem.without_project("Road 11-15")))
    expect(explorer.locator(".mndp-notice")).to_contain_text("also deleted the rule")
    expect(explorer).to_be_focused()
    explorer.page.keyboard.press("Control+z")
    shows(explorer, run)


def test_periods_tolls_and_drivers_under_traffic(widget, braess, tmp_path):
    open_problem(widget, problem := braess.with_budget(0), tmp_path)
    press(widget, "Traffic")
    press(widget, "Add period")
    problem = problem.with_periods({"As given": 1, "Period 2": 0.5})
    shows(widget, gradient(problem))
    expect(widget.locator(".mndp-period")).to_be_visible()
    click(widget, problem, "Home", "North")
    widget.get_by_text("Charge a toll").click()
    for name, text in [("Value of time", "12"), ("Toll (", "1")]:
        widget.locator(".mndp-link").get_by_label(name).fill(text)
        widget.page.keyboard.press("Enter")
    problem = problem.with_costs(value_of_time=12).with_links([("Home", "North")], toll=1)
    shows(widget, gradient(problem))
    says(widget, "tolls raise")
    press(widget, "Traffic")
    form = widget.locator(".mndp-traffic")
    for name, value in [("elasticity", -0.5), ("dispersion", 0.1)]:
        form.get_by_label(name).press_sequentially(f"{value}\n")
        shows(widget, gradient(problem.with_drivers(**{name: value})))
        assert widget.evaluate(CLIPPED) == []
        form.get_by_label(name).fill("")
        form.get_by_label(name).press("Enter")


# Show


def test_nothing_is_clipped_and_it_grows_with_the_window(explorer, problem):
    page = explorer.page
    small, room = explorer.bounding_box(), page.locator(".jp-Notebook").bounding_box()
    assert small["height"] <= room["height"] and small["width"] <= room["width"]
    for tab in TABS:
        press(explorer, tab)
        name = {"Widen": "widening", "By hand": "hand"}.get(tab, tab.lower())
        expect(explorer.locator(f".mndp-{name}")).to_be_visible()
        assert explorer.evaluate(CLIPPED) == []
        assert explorer.evaluate(UNEXPLAINED, ",".join(where for where, _ in HELP.values())) == []
    scale = view_of(explorer)[0]
    press(explorer, "Full screen")
    page.wait_for_function("document.fullscreenElement?.offsetWidth == innerWidth")
    assert view_of(explorer)[0] > 1.1 * scale and explorer.evaluate(CLIPPED) == []
    press(explorer, "Full screen")
    page.wait_for_function("!document.fullscreenElement")
    # As in VS Code.
    explorer.evaluate("root => { root.requestFullscreen = () => Promise.reject(new Error()) }")
    press(explorer, "Full screen")
    expect(explorer).to_have_attribute("data-tall", "")
    assert explorer.bounding_box()["height"] > small["height"] + 100
    press(explorer, "Full screen")


def test_a_narrow_panel_gives_the_map_its_whole_width(explorer, problem):
    explorer.page.set_viewport_size({"width": 960, "height": 768})
    try:
        expect(explorer).to_have_attribute("data-width", "narrow")
        key, room = (explorer.locator(f".mndp-{it}").bounding_box() for it in ("side", "map"))
        assert room["width"] > explorer.bounding_box()["width"] - 10
        assert place_of(explorer, problem, 13)[1] < key["y"] and explorer.evaluate(CLIPPED) == []
    finally:
        explorer.page.set_viewport_size({"width": 1366, "height": 768})


def test_controls_explain_themselves_and_do_nothing_meanwhile(explorer):
    explorer.locator("[data-action=help]").click()
    press(explorer, "More")
    expect(explorer.locator(".mndp-bubble")).to_have_text(HELP["more"][1])
    explorer.locator(".mndp-trace").hover()
    expect(explorer.locator(".mndp-bubble")).to_have_text(HELP["steps"][1])
    explorer.locator("[data-action=help]").click()
    expect(explorer.locator(".mndp-bubble")).to_be_hidden()
    expect(explorer.locator(".mndp-demand")).to_be_visible()


def test_it_works_by_keyboard_and_every_control_has_a_name(explorer, problem):
    canvas, before = explorer.locator(".mndp-map canvas").last, view_of(explorer)
    canvas.press("ArrowRight")
    assert view_of(explorer)[1] < before[1]
    canvas.press("+")
    assert view_of(explorer)[0] > before[0]
    canvas.press("0")
    assert view_of(explorer) == before
    canvas.press("/")
    explorer.page.keyboard.type("/10-16\n")
    expect(explorer.locator(".mndp-link")).to_contain_text("10 → 16")
    explorer.page.keyboard.press("Escape")
    expect(explorer.locator(".mndp-link")).to_be_hidden()
    explorer.get_by_role("slider", name="Budget", exact=True).press("ArrowRight")
    shows(explorer, gradient(problem.with_budget(b1=2050, b2=2050)))
    press(explorer, "Projects")
    expect(explorer.get_by_label("Cost of Road 7-16")).to_be_visible()
    roles = "button|slider|combobox|checkbox|spinbutton|textbox|application"
    assert re.findall(f'- (?:{roles})(?! ").*', explorer.aria_snapshot()) == []


def test_it_follows_the_dark_theme(explorer, problem):
    light = pixel(explorer, *place_of(explorer, problem, 20, 18))
    lab_driver.choose_from_menu(explorer.page, "Settings", "Theme", "JupyterLab Dark")
    expect(explorer).to_have_css("color-scheme", "dark")
    assert pixel(explorer, *place_of(explorer, problem, 20, 18)) != light
    # So no text may say which of the colours is the darker.
    assert "darker" not in (ROOT / "notebooks/01-start-here.ipynb").read_text("utf-8") + str(HELP)


def test_names_stay_text_in_the_page_and_in_its_export(widget, browser, tmp_path):
    odd = nasty().with_project(SCRIPT, [("-x", "Zürich")], cost=0, free_flow_time=1, capacity=1)
    odd = odd.with_decisions({SCRIPT: "build", "$5 road$": "build"}).with_budget(b1=1, b2=1)
    open_problem(widget, odd, tmp_path)
    says(widget, f"$5 road$, {SCRIPT}")
    for tab in ["Projects", "Widen", "By hand"]:
        press(widget, tab)
    assert json.loads(download(widget, "Save scenario"))["kind"] == "scenario"
    (tmp_path / "page.html").write_bytes(download(widget, "HTML"))
    page = new_page(browser, offline=True)
    page.goto((tmp_path / "page.html").as_uri())
    says(page, f"$5 road$, {SCRIPT}")
    for root in (widget, page):
        assert root.locator("mjx-container, i:text-is('s'), b:text-is('x')").count() == 0
    assert page.title().startswith("<b>x</b>")
    page.close()


def test_an_exported_page_works_offline(browser, sioux, tmp_path):
    mk.export_html(sioux, tmp_path / "page.html", totals=[1000, 3000, 6000])
    page, asked = new_page(browser, offline=True), []
    page.on("request", lambda request: asked.append(request.url.split(":")[0]))
    page.goto((tmp_path / "page.html").as_uri())
    root = page.locator(".mndp")
    shows(root, mk.ddia(sioux.with_budget(3000), priced=True))
    root.get_by_role("slider").press("End")
    shows(root, rich := mk.ddia(sioux.with_budget(6000), priced=True))
    assert root.evaluate(CLIPPED) == []
    press(root, "Zoom in")
    page.mouse.move(*place_of(root, sioux, 10, 16))
    flow = rich.links.set_index(["from", "to"])["flow"][10, 16]
    expect(root.locator(".mndp-tip")).to_contain_text(f"flow {flow:.4g} ")
    assert set(asked) <= {"file", "blob"}
    page.set_viewport_size({"width": 375, "height": 700})
    expect(root).to_have_attribute("data-width", "phone")
    assert root.locator(".mndp-map").bounding_box()["width"] > 330 and root.evaluate(CLIPPED) == []
    page.close()


def test_a_curved_link_is_drawn_and_found_along_its_curve(browser, tmp_path):
    arch = {"geometry": "LINESTRING (0 0, 0 5, 10 5, 10 0)"}
    nodes = pd.DataFrame({"node": [1, 2], "x": [0, 10], "y": [0, 0]})
    links = [(1, 2, 1, 1, 1, 1, arch), (2, 1, 1, 1, 1, 1)]
    problem = network(links, [(1, 2, 1.5)], nodes=nodes)
    mk.export_html(problem, tmp_path / "page.html")
    page = new_page(browser)
    page.goto((tmp_path / "page.html").as_uri())
    root = page.locator(".mndp")
    shows(root, mk.evaluate(problem))
    (left, bottom), (right, _) = place_of(root, problem, 1), place_of(root, problem, 2)
    top = bottom - view_of(root)[0] * geometry(problem).vertices[:, 1].max()
    assert pixel(root, (left + right) / 2, top + 4) == mk.plots.style.CONGESTION[2]
    page.mouse.move((left + right) / 2, top + 4)
    expect(root.locator(".mndp-tip")).to_contain_text("1 → 2")
    page.close()


def test_a_town_from_its_upload_to_its_report(widget, browser, tmp_path):
    pytest.importorskip("osmium")
    (tmp_path / "lathe.osm").write_bytes(river_town.XML)
    open_files(widget, tmp_path / "lathe.osm")
    says(widget, "no trips yet")
    expect(widget.locator(".mndp-imprint")).to_contain_text(re.compile(r"\d m.*OpenStreetMap"))
    widget.get_by_placeholder("e.g. 25,000").fill("20 000")
    press(widget, "Estimate trips")
    says(widget, "The trips are estimates")
    roads, (west, east) = river_town.roads(), (river_town.junction(column, 2) for column in (3, 4))
    town = roads.with_assumptions(population=20_000)
    (x, south), (_, north) = (place_of(widget, town, west + row) for row in (0, 1))
    theme = widget.evaluate("root => root.style.colorScheme")
    water = {"light": mk.plots.style.WATER, "dark": "#1D3447"}[theme]
    assert pixel(widget, x + 60, (south + north) / 2) == water
    widget.page.mouse.move(*place_of(widget, town, west, east))
    expect(widget.locator(".mndp-tip")).to_contain_text("Dyer Lane (Cedar Avenue → Elm Avenue)")
    expect(widget.locator(".mndp-tip")).to_contain_text("300 m")

    press(widget, "Draw a road")
    expect(widget.locator(".mndp-chip")).to_be_visible()
    (x, south), (_, north) = (place_of(widget, town, west + row) for row in (0, 1))
    for spot in [(x, south), (x + 30, (south + north) / 2), (x, north)]:
        widget.page.mouse.click(*spot)
    expect(widget.locator(".mndp-road")).to_contain_text("→ a new node →")
    press(widget, "Add road")
    says(widget, "builds Road Dyer Lane")
    press(widget, "Ideas")
    widget.locator(".mndp-ideas td button").first.click()
    expect(widget.locator(".mndp-ideas")).to_contain_text("added")
    scale = view_of(widget)[0]
    widget.get_by_placeholder("Search").press_sequentially("oak av\n")
    assert view_of(widget)[0] != scale

    (tmp_path / "report.html").write_bytes(download(widget, "Report"))
    page = new_page(browser, offline=True)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") >= 5
    page.close()


def test_a_corrected_file_keeps_the_work_and_names_with_spaces_are_found(widget, tmp_path):
    (tmp_path / "trips.csv").write_text("origin,destination,trips\nOld Bridge,Market,9\n")
    for time, z in [(4, 36), (5, 45)]:
        rows = f"from,to,free_flow_time,capacity,b,power\nOld Bridge,Market,{time},10,0,1\n"
        (tmp_path / "links.csv").write_text(rows)
        open_files(widget, [tmp_path / "links.csv", tmp_path / "trips.csv"])
        says(widget, f"Z = {z} ")
        if time == 4:
            widget.get_by_placeholder("Search").press_sequentially("Old Bridge-Market\n")
            widget.get_by_label("Capacity (").fill("15")
            widget.page.keyboard.press("Enter")
            press(widget, "Make it a candidate")
            expect(widget.locator("[data-spot]")).to_have_count(1)
    expect(widget.locator(".mndp-notice")).to_contain_text("carried over")
    expect(widget.locator("[data-spot='Change Old Bridge-Market']")).to_have_count(1)


@pytest.mark.parametrize(("server", "path"), [("lab", "contents"), ("app", "kernels/0-0-0-0-0")])
def test_the_token_and_the_address_win_over_the_configuration(server, path, request):
    address, _ = request.getfixturevalue(server)
    port, token = re.search(r":(\d+)/.*token=(\w{48})", address).groups()
    api = f"http://127.0.0.1:{port}/api/{path}"
    assert status(api) == 403 != status(f"{api}?token={token}")
    assert not lab_driver.listens(int(port), "127.0.0.2")


def test_the_app_follows_the_handle_alone_and_keeps_the_work(browser, app):
    (address, home), six = app, mk.load("six-node")
    page, failed, sockets = new_page(browser), [], []
    root = page.locator(".mndp")
    page.on("requestfailed", lambda request: failed.append(request))
    page.on("websocket", lambda socket: sockets.append(socket.url))
    page.goto(address)
    shows(root, mk.ddia(six.with_demand(1.5).with_budget(9), priced=True))
    # The browser can reach no other machine, so whatever the page lets through has failed.
    assert [it.url for it in failed if it.url.startswith("https:") and it.failure != "csp"] == []
    assert root.bounding_box() == {"x": 0, "y": 0, "width": 1366, "height": 768}
    assert "mndp_kit" not in page.inner_text("body") and root.evaluate(CLIPPED) == []
    type_into(root, "demand", 1.2)
    shows(root, mk.ddia(six.with_demand(1.2).with_budget(9), priced=True))
    choose(root, "Kind of budget", "Split budget")
    split = mk.ddia(six.with_demand(1.2).with_budget(b1=4, b2=5), priced=True)
    shows(root, split)
    says(root, "best known")
    page.reload()
    shows(root, split)
    expect(root.locator(".mndp-notice")).to_contain_text("is back")
    assert "_xsrf" not in (home / "lab.log").read_text()
    curve = root.locator(".mndp-total .mndp-curve")
    expect(curve).to_have_attribute("data-points", re.compile(r"\d\d"))

    curve.locator(".mndp-strip").hover()
    is_on_top = """e => { const {x, bottom} = e.getBoundingClientRect();
        e.style.pointerEvents = "auto";
        return document.elementFromPoint(x + 9, bottom - 9) == e }"""
    assert curve.locator(".mndp-why").evaluate(is_on_top)

    # Python goes, and the browser still has the ends of the curve.
    server, token = address.split("/?")[0], address.split("token=")[1]
    kernel = re.search("kernels/([^/]+)", sockets[-1])[1]
    lab_driver.fetch(f"{server}/voila/api/shutdown/{kernel}?token={token}", {})
    root.get_by_role("slider", name="Budget", exact=True).press("End")
    total, b1, b2 = (number_in(root, name) for name in ("total", "split", "b2"))
    assert b1 + b2 == total > 9
    shows(root, mk.ddia(six.with_demand(1.2).with_budget(b1=b1, b2=b2), priced=True))
    root.get_by_role("slider", name="Demand").press("End")
    expect(root.locator(".mndp-flag")).to_contain_text("Python does not answer")
    page.close()


def test_the_sweep_explorer_and_live(desk, braess):
    sweep = desk.show(
        "display(mk.SweepExplorer(mk.load('braess'), 1000, steps=4))\n"
        "mk.live(lambda ax, n=1: f'n = {n}', n=(1, 99, 1)).add_class('mndp-lesson')"
    )
    expect(sweep.locator(".mndp-cells button")).to_have_count(25)
    assert sweep.evaluate(CLIPPED) == []
    for b1, b2 in [(250, 750), (1000, 250)]:
        result = gradient(braess.with_budget(b1=b1, b2=b2))
        name = f"b1 = {b1:,}, b2 = {b2}: Z = {figure(result.objective, 5)}"
        sweep.get_by_role("button", name=name).first.click()
        says(sweep, f"b1 = {b1:,}, b2 = {b2} ")
        shows(sweep, result)
    press(sweep, "Open in the explorer")
    expect(sweep.locator(".mndp-b2 [type=text]")).to_have_value("250")
    press(sweep, "Back to the sweep")
    expect(sweep.locator(".mndp-cells button")).to_have_count(25)
    lesson = sweep.page.locator(".mndp-lesson")
    lesson.scroll_into_view_if_needed()
    lesson.locator(".mndp-headline").evaluate(COLLECT)
    for _ in range(20):
        drag(lesson, "own", [0.1, 0.9], 1.0)
        if count := lesson.evaluate("() => window.seen.size > 2"):
            break
    lesson.page.mouse.up()
    assert count


def test_lesson_one_has_its_tour_and_lives_on_after_a_reload(desk):
    desk.open("01-start-here.ipynb")
    page = desk.page
    page.locator(".jp-CodeCell .cm-content").first.click()
    page.keyboard.press("Shift+Enter")
    root = page.locator(".mndp")
    says(root, "Z = 68.206")
    expect(root.locator(".mndp-tour")).to_contain_text("Step 1 of")
    box = root.bounding_box()
    assert box["y"] > 0 and box["y"] + box["height"] < 768 and len(root.evaluate(SHOWN)) <= 20
    while not root.locator(".mndp-options").count():
        press(root, "Next")
    expect(root.locator(".mndp-total")).to_have_css("outline-style", "solid")
    expect(root.locator(".mndp-reveal")).to_have_count(0)
    root.locator(".mndp-options button").first.click()
    expect(root.locator(".mndp-reveal")).to_contain_text("9.28 minutes")
    says(root, "9.28 minutes")
    with page.expect_response(
        lambda answer: answer.request.method == "PUT" and "/contents/" in answer.url
    ):
        root.locator("[role=application]").press("Control+s")
    page.reload()
    says(root, "9.28 minutes")
    type_into(root, "total", 4000)
    says(root, "Z = 68.206")
