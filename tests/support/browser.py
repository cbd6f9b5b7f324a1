"""The control page in a real Chromium, under real touches."""

import contextlib
import shutil

from playwright.sync_api import expect, sync_playwright

CHROMIUM = "chromium-headless-shell"  # the same engine, with no windows of its own to draw
SIZES = {
    "small phone": (360, 560),
    "phone with its bars": (390, 664),
    "phone": (390, 844),
    "phone on its side": (844, 390),
    "tablet": (1180, 820),
    "desktop": (1600, 900),
}
OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
)
PATIENCE_MS = 60_000
FINGER_PX = 44

# On a crowded machine, a second with no frame is no lost link. So the page's longer timers run slowly.
SLOW_TIMERS = "const after = setTimeout; window.setTimeout = (act, ms) => after(act, ms > 500 ? 20 * ms : ms);"

expect.set_options(timeout=PATIENCE_MS)


@contextlib.contextmanager
def chromium(executable=None):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable or shutil.which(CHROMIUM), args=OFFLINE)
        with contextlib.closing(browser):
            yield browser


@contextlib.contextmanager
def opened(browser, url, size="tablet", patient=True, **options):
    """Yields the page once it is linked. A script error or a blocked resource fails the test."""
    width, height = SIZES.get(size, size)
    touch = dict.fromkeys(("has_touch", "is_mobile"), size != "desktop")
    with browser.new_context(viewport={"width": width, "height": height}, **touch, **options) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: faults.append(line.text) if "Content Security" in line.text else None)
        if patient:
            page.add_init_script(SLOW_TIMERS)
        page.goto(url)
        expect(page.locator("body:is([data-link=up], [data-link=waiting])")).to_be_attached()
        yield page
        assert not faults


class Fingers:
    def __init__(self, page):
        self._session, self._down = page.context.new_cdp_session(page), {}

    def press(self, finger, x, y):
        self._down[finger] = {"id": finger, "x": x, "y": y}
        self._send("touchStart", self._down.values())

    def slide(self, finger, right=0, up=0, steps=4):
        for _ in range(steps):
            self._down[finger]["x"] += right / steps
            self._down[finger]["y"] -= up / steps
            self._send("touchMove", self._down.values())

    def lift(self, finger):
        self._send("touchEnd", [self._down.pop(finger)])

    def _send(self, kind, points):
        self._session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": list(points)})


def slider(page, label):
    return page.get_by_role("slider", name=label, exact=True)


def shows(page, label, text):
    expect(slider(page, label)).to_have_attribute("aria-valuetext", text)


def spot(locator, across=0.5, down=0.5):
    box = locator.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def assert_fit_for_fingers(page, at_least):
    """Every control of the first screen is whole on it, and large enough."""
    width, height = page.viewport_size.values()
    controls = page.locator("#live :is(.fader, .key, #save, #loudness button, [aria-current=true]):visible")
    boxes = controls.evaluate_all("all => all.map(one => one.getBoundingClientRect().toJSON())")
    assert len(boxes) >= at_least
    for box in boxes:
        assert min(box["width"], box["height"]) >= FINGER_PX, box
        assert min(box["left"], box["top"], width - box["right"], height - box["bottom"]) >= 0, box
    assert page.evaluate("document.documentElement.scrollWidth") == width
