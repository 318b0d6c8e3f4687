"""The explorer from the mouse to the painted frame, in a real JupyterLab and Chromium."""

import argparse
import statistics
import sys
import tempfile
import threading
import time
from pathlib import Path

import cases
import numpy as np
import psutil
from jupyter_client import BlockingKernelClient
from timing import compile_first, report, timed

import mndp_kit as mk

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from lab_driver import (
    chromium,
    drag,
    new_page,
    number_in,
    press,
    run_notebook,
    running_lab,
    show_more,
    type_into,
)

USABLE_POINTS = 9

# Notes when the mouse was pressed, and when each new design, view and warning had been painted.
RECORD = """root => {
    window.log = {pressed: [], designs: [], views: [], outdated: [], z: []};
    root.addEventListener("mousedown", event => log.pressed.push(event.timeStamp), true);
    const watch = (selector, read, list, more = {}) => {
        const element = root.querySelector(selector);
        let last = read(element);
        new MutationObserver(() => requestAnimationFrame(() => {
            const now = read(element), isNew = now && now != last;
            last = now;
            if (isNew) setTimeout(() => list.push(performance.now()));
        })).observe(element, {attributes: true, childList: true, ...more});
    };
    watch(".mndp-view", element => element.dataset.at, log.designs);
    watch(".mndp-map", element => element.dataset.view, log.views);
    watch(".mndp-view", element => element.matches(".mndp-stale"), log.outdated);
    const readZ = element => element.querySelector(".mndp-z")?.textContent;
    watch(".mndp-headline", readZ, log.z, {characterData: true, subtree: true});
}"""

# A mouse reports in every frame. Playwright's waits for each move to be painted, and so is slower.
GLIDE = """async (range, seconds) => {
    const started = performance.now();
    for (let done = 0; done < 1; done = (performance.now() - started) / 1000 / seconds) {
        range.value = range.max * (0.95 - 0.9 * Math.abs(2 * done - 1));
        range.dispatchEvent(new Event("input", {bubbles: true}));
        await new Promise(requestAnimationFrame);
    }
}"""


def taken(widget):
    """What was logged since the last call, in seconds."""
    lists = widget.evaluate("() => Object.entries(log).map(([name, l]) => [name, l.splice(0)])")
    return {name: np.array(times) / 1000 for name, times in lists}


def rest(widget):
    widget.locator(".mndp-headline", has_text="best known").wait_for()
    time.sleep(0.3)
    taken(widget)


def solver_seconds(problem):
    return timed(mk.ddia, problem, priced=True)[0]


def drags(explore, _):
    """The demand is not solved ahead, and a drag one way takes no design from the cache."""
    sioux, widget = mk.load("sioux-falls"), explore("mk.Explorer()")
    split, shares = sioux.with_budget(b1=2000, b2=2000), np.linspace(0.1, 0.9, 9)
    rest(widget)
    alone = 1 / statistics.mean(solver_seconds(split.with_demand(0.1 + 1.9 * s)) for s in shares)
    drag(widget, "demand", [0.1, 0.9], seconds := 3.0)
    count = len(taken(widget)["designs"])
    widget.page.mouse.up()
    work = f"dragging the demand: designs (the solver alone makes {alone:.1f})"
    report(work, count / seconds, "/s")


def points(widget, slider):
    return int(widget.locator(f".mndp-{slider} .mndp-curve").get_attribute("data-points") or 0)


def until_full(widget):
    counts = None
    while counts != (counts := [points(widget, slider) for slider in ("total", "split")]):
        time.sleep(2)


def ahead(explore, _):
    """The curves of Sioux Falls, and a drag over them with the kernel idle and then kept busy."""
    widget = explore("explorer = mk.Explorer()\nexplorer")
    widget.locator(".mndp-z").wait_for()
    started = time.monotonic()
    while min(points(widget, slider) for slider in ("total", "split")) < USABLE_POINTS:
        time.sleep(0.02)
    report(
        f"both curves have {USABLE_POINTS} points, after the first design",
        time.monotonic() - started,
    )
    until_full(widget)
    for state in ("idle", "busy"):
        if state == "busy":
            press(widget, "Undo")
            until_full(widget)
            run_in_kernel("with explorer._actions.lock: sum(range(10**9))")
        taken(widget)
        widget.locator(".mndp-total [type=range]").evaluate(GLIDE, seconds := 3.0)
        count = len(taken(widget)["designs"])
        work = f"dragging over the solved part, kernel {state}: designs"
        report(work, count / seconds, "/s")
        time.sleep(1)


def newest_kernel():
    kernels = [p for p in psutil.Process().children(True) if "ipykernel_launcher" in p.cmdline()]
    return max(kernels, key=psutil.Process.create_time)


def run_in_kernel(code):
    client = BlockingKernelClient()
    client.load_connection_file(newest_kernel().cmdline()[-1])
    client.start_channels(iopub=False, stdin=False, hb=False, control=False)
    client.execute(code)
    time.sleep(1)
    client.stop_channels()


def giving_way(*_):
    """What a real request loses to solving ahead. It needs no browser."""
    explorers, extra = [mk.Explorer(), mk.Explorer()], []
    explorers[1]._hear({"kind": "shown"})  # Only this one solves ahead.

    def seconds_until_shown(explorer, scale):
        shown = threading.Event()
        explorer._browser.observe(react := lambda _: shown.set(), "design")
        started = time.perf_counter()
        explorer._toolbar.demand.value = scale
        shown.wait()
        seconds = time.perf_counter() - started
        explorer._browser.unobserve(react, "design")
        explorer.wait()
        return seconds

    for scale in np.linspace(0.8, 1.3, 20).round(2).tolist():
        explorers[1].wait()
        with_ahead = seconds_until_shown(explorers[1], scale)
        explorers[1]._ahead.runner.abandon()
        extra.append(1000 * (with_ahead - seconds_until_shown(explorers[0], scale)))
        explorers[1]._ahead.resend()
        time.sleep(0.1)
    report("a request while solving ahead is later by: median", statistics.median(extra), "ms")
    for explorer in explorers:
        explorer.close()


def changes(explore, _):
    """A click on the demand's track, from an explorer at rest."""
    sioux = mk.load("sioux-falls")
    widget, extra = explore("mk.Explorer(mk.load('sioux-falls').with_budget(4000))"), []
    show_more(widget)
    track = widget.locator(".mndp-demand [type=range]").bounding_box()
    for share in 0.1 + 0.8 * (0.618 * np.arange(1, 32) % 1):  # far apart, and never the same twice
        rest(widget)
        widget.page.mouse.click(track["x"] + share * track["width"], track["y"] + 9)
        time.sleep(0.5)
        widget.page.wait_for_function("log.designs.length")
        log = taken(widget)
        rest(widget)
        alone = solver_seconds(sioux.with_budget(4000).with_demand(number_in(widget, "demand")))
        extra.append(1000 * (log["designs"][0] - log["pressed"][0] - alone))
    report("one change, beyond the solver's time: median", statistics.median(extra), "ms")
    print(f"  from {min(extra):.0f} to {max(extra):.0f} ms")


def frame_rate(widget, gesture, seconds=2.5):
    box, mouse = widget.locator(".mndp-map").bounding_box(), widget.page.mouse
    x, y = box["x"] + 0.4 * box["width"], box["y"] + 0.5 * box["height"]
    mouse.move(x, y)
    widget.evaluate("() => log.views.splice(0)")
    started = time.monotonic()
    if gesture == "pan":
        mouse.down()
        while (elapsed := time.monotonic() - started) < seconds:
            mouse.move(x + 90 * np.sin(4 * elapsed), y + 60 * np.sin(3 * elapsed))
        mouse.up()
    else:
        # Playwright's own wheel waits two frames for each turn, and so never exceeds 30 a second.
        tools = widget.page.context.new_cdp_session(widget.page)
        for distance in (0.6 * seconds * 450, -0.4 * seconds * 450):
            turn = {"yDistance": distance, "speed": 450, "gestureSourceType": "mouse"}
            tools.send("Input.synthesizeScrollGesture", {"x": x, "y": y, **turn})
    elapsed = time.monotonic() - started
    return widget.evaluate("() => log.views.length") / elapsed


def city(explore, folder):
    """With its traffic on it, and nothing else running."""
    widget = explore(f"mk.Explorer({str(folder / 'tntp/Berlin-Center')!r})")
    widget.locator(".mndp-ideas table").wait_for(timeout=600_000)
    for gesture in ("pan", "zoom", "pan"):
        report(f"{gesture} on Berlin-Center: frames", frame_rate(widget, gesture), "/s")
        time.sleep(0.7)


def long_run(explore, folder):
    with tempfile.TemporaryDirectory() as scratch:
        mk.save(cases.city(folder, "barcelona")[0], path := f"{scratch}/city.json")
        widget = explore(f"mk.Explorer({path!r})")
    show_more(widget)
    widget.locator(".mndp-z").wait_for()
    taken(widget)
    widget.locator(".mndp-demand [type=range]").click(position={"x": 5, "y": 2})
    rate = frame_rate(widget, "pan")
    time.sleep(12)
    log = taken(widget)
    marked = min([*log["outdated"], *log["designs"]]) - log["pressed"][0]
    report("Barcelona: an outdated picture is marked or replaced", marked)
    report("  designs shown in the first 15 s", len(log["z"]), "")
    report("  pan during the run: frames", rate, "/s")


def memory(explore, _):
    """500 budgets. The first 200 fill the caches. It takes several minutes."""
    widget = explore("mk.Explorer(mk.load('sioux-falls').with_budget(1010))")
    kernel = newest_kernel()
    tools, sizes = widget.page.context.new_cdp_session(widget.page), {}
    for count in range(1, 501):
        type_into(widget, "total", 1010 + 10 * count)
        widget.page.wait_for_function("log.designs.splice(0).length")
        if count in (200, 500):
            rest(widget)
            tools.send("HeapProfiler.collectGarbage")
            heap = tools.send("Runtime.getHeapUsage")
            in_page = heap["usedSize"] + heap.get("backingStorageSize", 0)
            sizes[count] = np.array([kernel.memory_info().rss, in_page]) / 2**20
    for where, before, after in zip(("kernel", "page"), *sizes.values(), strict=True):
        work = f"memory of the {where} ({before:.0f} MB): growth from change 200 to 500"
        report(work, after - before, "MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public networks, with tntp/ and cities/")
    parts = {
        part.__name__: part for part in (drags, ahead, giving_way, changes, city, long_run, memory)
    }
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    compile_first()
    with tempfile.TemporaryDirectory() as home, running_lab(Path(home)) as address:
        for name in args.parts:
            with chromium() as browser:
                page = new_page(browser)

                def explore(code, page=page):
                    widget = run_notebook(page, address, Path(home), code)
                    widget.evaluate(RECORD)
                    return widget

                parts[name](explore, args.folder.resolve())
                # Or its kernel would go on solving beside the next part.
                server, token = address.split("/lab")[0], address.split("token=")[1]
                for session in page.request.get(f"{server}/api/sessions?token={token}").json():
                    page.request.delete(f"{server}/api/sessions/{session['id']}?token={token}")


if __name__ == "__main__":
    main()
