"""The control page in a real Chromium, under real touches."""

import contextlib
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from talkover.tools.live.private_server import wait_until

CHROMIUM = "chromium-headless-shell"  # the same engine, with no windows of its own to draw
SIZES = {
    "small phone": (360, 560),
    "phone with its bars": (390, 664),
    "phone": (390, 844),
    "small phone on its side": (667, 331),
    "phone on its side": (844, 390),
    "upright tablet": (820, 1180),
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

# On a crowded machine, a second with no frame is no fault. So the page's longer timers run slowly, and its requests
# are good for as much longer.
SLOW_TIMERS = """
    const [after, send] = [setTimeout, WebSocket.prototype.send];
    window.setTimeout = (act, ms) => after(act, ms > 500 ? 20 * ms : ms);
    WebSocket.prototype.send = function (text) {
        const request = JSON.parse(text);
        send.call(this, JSON.stringify({ ...request, until_ms: request.until_ms + 19 * 900 }));
    };
"""

# What is wrong with the first screen, and how many controls it has.
MISFITS = """() => {
    const shown = (selector) => [...document.querySelectorAll(selector)].filter((one) => one.getClientRects().length);
    const box = (one) => one.getBoundingClientRect(), name = (one) => one.dataset.name || one.id || one.textContent;
    const controls = shown("#live :is(.fader, button)"), parts = [...controls, ...shown("#line, #state, nav")];
    const faults = document.documentElement.scrollWidth > innerWidth ? ["the page is too wide"] : [];
    for (const one of controls) {
        if (Math.min(box(one).width, box(one).height) < FINGER_PX) faults.push(`${name(one)} is too small`);
    }
    parts.forEach((one, index) => {
        const { left, right, top, bottom } = box(one);
        if (Math.min(left, top, innerWidth - right, innerHeight - bottom) < 0) faults.push(`${name(one)} is cut off`);
        for (const other of parts.slice(index + 1)) {
            const across = Math.min(right, box(other).right) - Math.max(left, box(other).left);
            const down = Math.min(bottom, box(other).bottom) - Math.max(top, box(other).top);
            if (Math.min(across, down) > 0.5) faults.push(`${name(one)} overlaps ${name(other)}`);
        }
    });
    for (const one of shown("#desk .key")) {
        const fader = box(one.closest(".strip").querySelector(".fader"));
        const isUnder = box(one).left >= fader.left && box(one).right <= fader.right && box(one).top >= fader.bottom;
        if (!isUnder) faults.push(`${name(one)} is not under its fader`);
    }
    for (const one of shown("#live .key, #loudness div")) {
        if (one.scrollWidth > one.clientWidth + 1) faults.push(`the text of ${name(one)} spills`);
    }
    return [faults, controls.length];
}""".replace("FINGER_PX", str(FINGER_PX))

expect.set_options(timeout=PATIENCE_MS)


@contextlib.contextmanager
def chromium(executable=None):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable or shutil.which(CHROMIUM), args=OFFLINE)
        with contextlib.closing(browser):
            yield browser


@contextlib.contextmanager
def opened(browser, url, size="tablet", patient=True, **options):
    """Yields the page once it is connected. A script error or a blocked resource fails the test."""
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
        expect(page.locator("body:is([data-connection=up], [data-connection=waiting])")).to_be_attached()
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


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def load_preset(page, name):
    page.locator("#preset").tap()
    button(page, name).tap()


def reaches(app, address, value):
    wait_until(lambda: app.ask(address) == [pytest.approx(value, abs=0.11)], f"{address} to be {value}", 60)


def assert_fit_for_fingers(page, at_least):
    """Every control of the first screen is whole on it, large enough, and clear of the others and of the alarms."""
    faults, controls = page.evaluate(MISFITS)
    assert not faults and controls >= at_least, (page.viewport_size, faults, controls)
