"""The first notebook in a real JupyterLab, as `mndp lab` starts it."""

import json
import os
import urllib.error
import urllib.request

import pytest
from builders import nasty
from lab_driver import CHROMIUM, FLAGS, run_all_cells, running_lab, scroll_to_widget
from playwright.sync_api import expect, sync_playwright

import mndp_kit as mk

if CHROMIUM is None and not os.environ.get("MNDP_REQUIRE_BROWSER"):
    pytest.skip("Chromium is not on PATH; install it or set MNDP_CHROMIUM", allow_module_level=True)

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab")) as printed:
        yield printed


@pytest.fixture(scope="module")
def widget(address):
    assert CHROMIUM, "MNDP_REQUIRE_BROWSER is set, but Chromium was not found"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        run_all_cells(page, address)
        yield scroll_to_widget(page)
        browser.close()


def press(widget, name):
    widget.get_by_role("button", name=name, exact=True).click()


def type_budget(widget, total):
    readout = widget.locator(".mndp-total .widget-readout")
    expect(readout).to_have_attribute("contenteditable", "true")
    readout.fill(str(total))
    readout.press("Enter")


def says(widget, text):
    expect(widget.locator(".mndp-headline")).to_contain_text(text)


@pytest.fixture
def explorer(widget):
    """Sioux Falls afresh, with a total budget of 4000."""
    widget.locator(".mndp-method select").select_option(label="Gradient DDIA")
    for problem, z in [("Braess", "Z = 179,853"), ("Sioux Falls", "Z = 66.6")]:
        widget.locator(".mndp-problem select").select_option(label=problem)
        says(widget, z)
    press(widget, "Total")
    type_budget(widget, 4000)
    says(widget, "Z = 76.85")
    return widget


def test_jupyter_wants_its_token(address):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="403"):
        direct.open(address.split("/lab")[0] + "/api/contents")


def test_explorer_fits_the_screen(explorer):
    box, room = explorer.bounding_box(), explorer.page.locator(".jp-Notebook").bounding_box()
    assert box["height"] <= room["height"] and box["width"] <= room["width"]
    assert explorer.evaluate("e => e.scrollWidth <= e.clientWidth + 1")


def test_changing_the_budget_draws_a_new_design(explorer):
    image = explorer.locator(".mndp-map img")
    before = image.get_attribute("src")
    press(explorer, "Split")
    says(explorer, "Z = 68.2")
    says(explorer, "builds Road 11-15")
    expect(image).not_to_have_attribute("src", before)
    expect(image).to_have_js_property("naturalWidth", 878)


def test_clicking_a_project_forces_it_in_then_rules_it_out(explorer):
    spot = explorer.locator('[data-spot="Road 11-15"]')
    spot.locator("circle").click()
    says(explorer, "Z = 67.858")
    expect(spot.locator("text")).to_have_text("✓")
    spot.locator("circle").click()
    says(explorer, "Z = 76.85")
    expect(spot.locator("text")).to_have_text("✕")


def test_a_fast_drag_ends_on_the_last_value(explorer, sioux):
    track = explorer.locator(".mndp-total .noUi-base").bounding_box()
    explorer.locator(".mndp-total .noUi-handle").hover()
    mouse = explorer.page.mouse
    mouse.down()
    for share in [0.9, 0.1, 0.8, 0.2]:
        mouse.move(track["x"] + share * track["width"], track["y"], steps=25)
    mouse.up()
    expect(explorer.get_by_role("button", name="Cancel")).to_be_disabled()
    explorer.page.wait_for_timeout(1000)
    total = float(explorer.locator(".mndp-total .widget-readout").inner_text())
    assert total == pytest.approx(2200, abs=200)
    says(explorer, f"Z = {mk.ddia(sioux.with_budget(total), continuous='gradient').objective:.5g} ")


def test_the_browser_does_not_round_an_odd_budget(explorer, sioux, tmp_path):
    mk.save(sioux.with_budget(b1=1837, b2=412.5), tmp_path / "odd.json")
    open_file(explorer, tmp_path / "odd.json")
    says(explorer, "builds Road 11-15")
    explorer.page.wait_for_timeout(1000)
    expect(explorer.locator(".mndp-files pre")).to_contain_text("b1=1837.0, b2=412.5")
    expect(explorer.locator(".mndp-b2 .widget-readout")).to_have_text("412.5")


def test_a_longer_run_is_shown_at_its_end(explorer):
    steps = explorer.locator(".mndp-step .widget-readout")
    expect(steps).to_have_text("2")
    press(explorer, "Split")
    says(explorer, "Z = 68.2")
    explorer.page.wait_for_timeout(1000)
    expect(steps).to_have_text("4")
    expect(explorer.locator(".mndp-status")).to_have_text("the end")


def test_playing_the_steps(explorer):
    explorer.locator(".mndp-row .fa-play").click()
    says(explorer, "Z = 101.06")
    says(explorer, "Z = 76.85")


def open_file(explorer, path):
    press(explorer, "Files")
    with explorer.page.expect_file_chooser() as chooser:
        explorer.get_by_text("Open files").click()
    chooser.value.set_files(path)


def test_cancelling_a_long_run(explorer, sioux, tmp_path):
    # A million choices to enumerate: this run would take many minutes.
    for end in range(3, 18):
        sioux = sioux.with_project(f"To {end}", [(1, end)], cost=9, free_flow_time=0.1, capacity=5)
    mk.save(sioux, tmp_path / "slow.xlsx")
    open_file(explorer, tmp_path / "slow.xlsx")
    expect(explorer.locator(".mndp-status")).to_contain_text("DDIA step 2")
    press(explorer, "Cancel")
    says(explorer, "Cancelled. Best so far")
    expect(explorer.get_by_role("button", name="Cancel")).to_be_disabled()


def test_uploaded_names_stay_text_and_the_scenario_downloads(explorer, tmp_path):
    mk.save(
        nasty().with_decisions({"<b>x</b>": "build", "$5 road$": "build"}), tmp_path / "odd.zip"
    )
    open_file(explorer, tmp_path / "odd.zip")
    says(explorer, "<b>x</b>, $5 road$")
    for page in ["Projects", "Widen", "By hand", "Files"]:
        press(explorer, page)
    assert explorer.locator("mjx-container, i:text-is('s'), b:text-is('x')").count() == 0
    with explorer.page.expect_download() as download:
        press(explorer, "Save scenario")
    assert json.loads(download.value.path().read_bytes())["kind"] == "scenario"
