"""Records docs/explorer.gif: a real visit to `mndp app`, played back at the speed it happened."""

import base64
import io
import itertools
import sys
import tempfile
from pathlib import Path

from PIL import Image

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from lab_driver import choose, chromium, drag, press, serving

TARGET = Path(__file__).with_name("explorer.gif")
SIZE = {"width": 1100, "height": 660}
FRAME_SECONDS = 0.09
MOST_BYTES = 1_500_000

# A recording has no pointer of its own.
POINTER = """() => {
    const dot = document.body.appendChild(document.createElement("div"));
    dot.style = `position: fixed; z-index: 99; width: 26px; height: 26px; margin: -13px;
        border-radius: 50%; background: #d55e0066; pointer-events: none; top: -50px`;
    const follow = ({x, y}) => Object.assign(dot.style, {left: x + "px", top: y + "px"});
    addEventListener("pointermove", follow, true);
}"""


def perform(page):
    widget = page.locator(".mndp")
    page.wait_for_timeout(500)
    drag(widget, "total", [0.36, 0.1, 0.8, 0.36], 3.5)
    page.mouse.up()
    menus = {"Kind of budget": "Total budget", "Method": "The paper's DDIA"}
    for menu, option in (menus | {"Second run": "Beside: Priced DDIA"}).items():
        widget.get_by_role("combobox", name=menu, exact=True).hover()
        choose(widget, menu, option)
        page.wait_for_timeout(1000)
    page.get_by_text("Trapped").wait_for(timeout=120_000)
    for _ in range(3):
        press(widget, "Next step")
        page.wait_for_timeout(1300)


def record(page):
    """The browser's own frames, each with the time at which it was painted."""
    tools, frames = page.context.new_cdp_session(page), []

    def keep(frame):
        frames.append((frame["metadata"]["timestamp"], base64.b64decode(frame["data"])))
        tools.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})

    tools.on("Page.screencastFrame", keep)
    tools.send("Page.startScreencast", {"format": "png", "everyNthFrame": 2})
    perform(page)
    tools.send("Page.stopScreencast")
    return [*frames, (frames[-1][0] + 2 * FRAME_SECONDS, page.screenshot())]


def as_gif(frames):
    kept = frames[:1]
    for frame in frames:
        if frame[0] - kept[-1][0] >= FRAME_SECONDS:
            kept.append(frame)
    images = [Image.open(io.BytesIO(png)).convert("RGB") for _, png in kept]
    # One palette and no dithering: what stays still then costs nothing.
    palette = images[-1].quantize(64, Image.Quantize.FASTOCTREE)
    first, *rest = [image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images]
    times = [moment for moment, _ in kept]
    durations = [1000 * (end - start) for start, end in itertools.pairwise(times)] + [2000]
    gif = io.BytesIO()
    first.save(gif, "gif", save_all=True, append_images=rest, duration=durations, loop=0)
    return gif.getvalue()


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as home,
        serving(Path(home), "app") as address,
        chromium() as browser,
    ):
        page = browser.new_page(viewport=SIZE)
        page.goto(address)
        page.get_by_text("matches the best known").wait_for(timeout=120_000)
        page.locator(".mndp-total [data-points='110']").wait_for(timeout=240_000)
        page.evaluate(POINTER)
        frames = record(page)
    if len(gif := as_gif(frames)) > MOST_BYTES:
        sys.exit(f"The animation has {len(gif):,} bytes; shorten it, or raise FRAME_SECONDS.")
    TARGET.write_bytes(gif)
    print(f"Wrote {TARGET}: {len(gif):,} bytes")
