"""The widgets in a real JupyterLab, with their numbers checked against plain Python calls."""

import itertools
import json
import os
import re
from dataclasses import replace

import lab_driver
import pandas as pd
import pytest
from builders import nasty, network
from lab_driver import drag, new_page, place_of, press, run_notebook, type_into, view_of
from playwright.sync_api import expect

import mndp_kit as mk
from mndp_kit.model.display import figure
from mndp_kit.widgets.frames.map_data import geometry

if lab_driver.CHROMIUM is None and not os.environ.get("MNDP_REQUIRE_BROWSER"):
    pytest.skip("Chromium is not on PATH; install it or set MNDP_CHROMIUM", allow_module_level=True)

expect.set_options(timeout=90_000)

UPLOADS = itertools.count(10)
SCRIPT = "</script><b>x</b><!--"

# Elements whose content is cut off, or that stick out of the widget.
CLIPPED = """root => [root, ...root.querySelectorAll("*")].filter(e => {
    const [box, room] = [e.getBoundingClientRect(), root.getBoundingClientRect()];
    if (!e.checkVisibility({visibilityProperty: true})) return false;
    if (e.closest(".slider-container")) return false;
    const style = getComputedStyle(e), scrolls = e.closest(".mndp-page");
    return box.right > room.right + 1 || box.left < room.left - 1
        || style.overflowX != "visible" && e.scrollWidth > e.clientWidth + 1
        || !scrolls && style.overflowY != "visible" && e.scrollHeight > e.clientHeight + 2;
}).map(e => `${e.getAttribute("class")}: ${e.textContent.slice(0, 40)}`)"""

COLLECT = """(element) => {
    window.seen = new Set();
    const note = () => window.seen.add(element.textContent.match(/(Z|n) = [\\d.,]+/)?.[0]);
    new MutationObserver(note).observe(element, {childList: true});
}"""


@pytest.fixture(scope="module")
def browser():
    with lab_driver.chromium() as running:
        yield running


@pytest.fixture(scope="module")
def notebook(browser, tmp_path_factory):
    """Opens a notebook of one cell, and returns its widget."""
    home, errors = tmp_path_factory.mktemp("lab"), []

    def run(code):
        page = new_page(browser)
        page.on("pageerror", lambda error: "blob:" in error.stack and errors.append(error.stack))
        return run_notebook(page, address, home, code)

    with lab_driver.running_lab(home) as address:
        yield run
    assert errors == []


@pytest.fixture(scope="module")
def widget(notebook):
    return notebook("mk.Explorer()")


@pytest.fixture(scope="module")
def problem(sioux):
    return sioux.with_budget(b1=2000, b2=2000)


@pytest.fixture(scope="module")
def run(problem):
    return gradient(problem)


@pytest.fixture
def explorer(widget, problem, run, tmp_path):
    """Sioux Falls afresh, with 2000 for building and 2000 for widening."""
    if widget.locator(".mndp-chip").is_visible():
        press(widget, "Clear the pick")
    open_problem(widget, problem, tmp_path)
    shows(widget, run)
    press(widget, "Money")
    press(widget, "Fit the map")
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
    mk.save(replace(problem, name=name), path := folder / "problem.json")
    press(widget, "Files")
    with widget.page.expect_file_chooser() as chooser:
        widget.get_by_text("Open files").click()
    chooser.value.set_files(path)
    expect(widget.locator(".mndp-about")).to_contain_text(name)


def download(widget, button):
    press(widget, "Files")
    with widget.page.expect_download() as started:
        press(widget, button)
    return started.value.path().read_bytes()


def click(widget, problem, *nodes):
    widget.page.mouse.click(*place_of(widget, problem, *nodes))


def pixel(widget, x, y):
    read = """(canvas, [x, y]) => { const box = canvas.getBoundingClientRect();
        return [...canvas.getContext("2d").getImageData(x - box.x, y - box.y, 1, 1).data] }"""
    red, green, blue, _ = widget.locator(".mndp-map canvas").first.evaluate(read, [x, y])
    return f"#{red:02X}{green:02X}{blue:02X}"


def cells(table):
    return [row.locator("td").all_inner_texts() for row in table.locator("tr:has(td)").all()]


# Alive


def test_designs_appear_during_a_drag_and_the_last_is_that_of_a_plain_call(explorer, sioux):
    press(explorer, "Total")
    expect(explorer.locator(".mndp-headline mark")).to_contain_text("Trapped")
    explorer.locator(".mndp-headline").evaluate(COLLECT)
    for _ in range(20):  # A loaded machine needs a longer drag.
        drag(explorer, "total", [0.8, 0.3, 0.8, 0.2], 1.5)
        if count := explorer.evaluate("() => window.seen.size > 4"):
            break
    explorer.page.mouse.up()
    assert count
    total = float(explorer.locator(".mndp-total .widget-readout").inner_text())
    assert total == pytest.approx(2200, abs=200)
    shows(explorer, gradient(sioux.with_budget(total)))


def test_dragging_the_total_away_and_back_keeps_the_split(explorer, run, sioux):
    drag(explorer, "total", [0.36, 0.9, 0.0, 0.7], 1.0)
    explorer.page.mouse.up()
    type_into(explorer, "total", 4000)
    shows(explorer, run)
    for name in ("b1", "b2"):
        expect(explorer.locator(f".mndp-{name} input")).to_have_value("2000")


def test_the_browser_does_not_round_an_odd_budget(explorer, sioux, tmp_path):
    odd = sioux.with_budget(b1=1837, b2=412.5)
    open_problem(explorer, odd, tmp_path)
    shows(explorer, gradient(odd))
    says(explorer, "best known")
    expect(explorer.locator(".mndp-files pre")).to_contain_text("b1=1837.0, b2=412.5")


def test_the_budget_slider_is_off_for_a_problem_without_a_budget(explorer, braess):
    explorer.locator(".mndp-problem select").select_option(label="Braess")
    shows(explorer, gradient(braess))
    expect(explorer.locator(".mndp-total .widget-readout")).to_be_hidden()
    expect(explorer.locator(".mndp-total .noUi-target")).to_have_attribute("disabled", "true")


def test_a_long_run_shows_its_designs_and_can_be_cancelled(explorer, sioux, tmp_path):
    for end in range(3, 24):
        for start in (1, 2):
            road = {"cost": 100 + end, "free_flow_time": 0.1, "capacity": 5}
            sioux = sioux.with_project(f"{start} to {end}", [(start, end)], **road)
    open_problem(explorer, sioux.with_budget(4000), tmp_path)
    explorer.locator(".mndp-method select").select_option(label="Best (solve)")
    expect(explorer.locator(".mndp-flag")).to_contain_text("bound")
    says(explorer, "Still searching")
    before = view_of(explorer)
    press(explorer, "Zoom in")
    assert view_of(explorer)[0] > before[0]
    press(explorer, "Cancel")
    says(explorer, "Cancelled. Best so far")
    expect(explorer.get_by_role("button", name="Cancel")).to_be_disabled()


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
    explorer.locator(".mndp-paint select").select_option(label="Change in flow")
    most = abs(run.flows - mk.evaluate(problem).flows).max()
    expect(explorer.locator(".mndp-key")).to_contain_text(f"up to {most:.3g} ")
    assert pixel(explorer, *place_of(explorer, problem, 11, 15)) == style.MORE
    explorer.locator(".mndp-paint select").select_option(label="Who gains")
    expect(explorer.locator(".mndp-key")).to_contain_text("get faster")
    explorer.locator(".mndp-paint select").select_option(label="Congestion")
    press(explorer, "System optimum")
    says(explorer, f"{mk.assign(problem, run.design, system_optimal=True).travel_time:.5g}")
    press(explorer, "Selfish drivers")


def test_routes_and_whose_trips_use_a_link(explorer, problem, run):
    routes = mk.assign(problem, run.design).routes.query("flow > 0.01")
    origin, destination = routes.groupby(["origin", "destination"]).size().idxmax()
    routes = routes.query("origin == @origin and destination == @destination")
    click(explorer, problem, origin)
    click(explorer, problem, destination)
    expect(explorer.locator(".mndp-routes")).to_contain_text("routes, equally quick")
    assert {tuple(row[1:]) for row in cells(explorer.locator(".mndp-routes"))} >= {
        (f"{flow:.4g}", f"{60 * time:.4g}") for flow, time in routes[["flow", "time"]].to_numpy()
    }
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


def test_bars_find_their_links_and_steps_replay(explorer, problem, run):
    bar = explorer.locator(".mndp-money li").first
    expect(bar).to_have_text("Road 11-15 1,800")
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
    press(explorer, "Upgrade")
    form = explorer.locator(".mndp-link")
    expect(form.get_by_label("Project")).to_have_value("Upgrade 16-17")
    form.get_by_label("Cost").fill("50")
    form.get_by_label("Capacity").fill("12")
    press(explorer, "Offer this upgrade")
    both = gradient(drawn.with_upgrade("U", [(16, 17), (17, 16)], cost=50, capacity=12))
    shows(explorer, both)
    for keys, result in [("z", with_road), ("z", run), ("Shift+z", with_road)]:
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
    press(explorer, "Delete Road 11-15")
    shows(explorer, gradient(problem.without_project("Road 11-15")))
    expect(explorer).to_be_focused()
    explorer.page.keyboard.press("Control+z")
    shows(explorer, run)


# Show


def test_nothing_is_clipped_and_it_grows_with_the_window(explorer, problem):
    page = explorer.page
    small, room = explorer.bounding_box(), page.locator(".jp-Notebook").bounding_box()
    assert small["height"] <= room["height"] and small["width"] <= room["width"]
    for tab in ("Projects", "Widen", "By hand", "Compare", "Files"):
        press(explorer, tab)
        name = {"Widen": "widening", "By hand": "hand"}.get(tab, tab.lower())
        expect(explorer.locator(f".mndp-{name}")).to_be_visible()
        assert explorer.evaluate(CLIPPED) == []
    scale = view_of(explorer)[0]
    press(explorer, "Full screen")
    page.wait_for_function("document.fullscreenElement?.offsetWidth == innerWidth")
    assert view_of(explorer)[0] > 1.1 * scale and explorer.evaluate(CLIPPED) == []
    press(explorer, "Full screen")
    page.wait_for_function("!document.fullscreenElement")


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


def test_names_stay_text_in_the_page_and_in_its_export(explorer, browser, tmp_path):
    odd = nasty().with_project(SCRIPT, [("-x", "Zürich")], cost=0, free_flow_time=1, capacity=1)
    odd = odd.with_decisions({SCRIPT: "build", "$5 road$": "build"}).with_budget(b1=1, b2=1)
    open_problem(explorer, odd, tmp_path)
    says(explorer, f"$5 road$, {SCRIPT}")
    for tab in ["Projects", "Widen", "By hand"]:
        press(explorer, tab)
    assert json.loads(download(explorer, "Save scenario"))["kind"] == "scenario"
    (tmp_path / "page.html").write_bytes(download(explorer, "HTML"))
    page = new_page(browser, offline=True)
    page.goto((tmp_path / "page.html").as_uri())
    says(page, f"$5 road$, {SCRIPT}")
    for root in (explorer, page):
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


def test_the_app_shows_the_explorer_and_no_code(browser, tmp_path):
    pytest.importorskip("voila")
    with lab_driver.serving(tmp_path, "app", "six-node", "--budget", "9") as address:
        page, foreign = new_page(browser), []
        page.route(
            lambda url: url.startswith("https:"),
            lambda route: (foreign.append(route.request.url), route.abort()),
        )
        page.goto(address)
        root = page.locator(".mndp")
        shows(root, gradient(mk.load("six-node").with_budget(9)))
        assert foreign == []
        assert root.bounding_box() == {"x": 0, "y": 0, "width": 1366, "height": 768}
        assert "mndp_kit" not in page.inner_text("body") and root.evaluate(CLIPPED) == []
        page.reload()
        says(root, "Z = ")
    assert "_xsrf" not in (tmp_path / "lab.log").read_text()
    press(root, "Split")
    expect(root.locator(".mndp-flag")).to_contain_text("Python does not answer")
    page.close()


def test_the_sweep_explorer_and_live(notebook, braess):
    sweep = notebook(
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
    lesson = sweep.page.locator(".mndp-lesson")
    lesson.scroll_into_view_if_needed()
    lesson.locator(".mndp-headline").evaluate(COLLECT)
    for _ in range(20):
        drag(lesson, "row", [0.1, 0.9], 1.0)
        if count := lesson.evaluate("() => window.seen.size > 2"):
            break
    lesson.page.mouse.up()
    assert count
