"""The pan meter and the direction faders of a real `talkover run`, over OSC and on the page."""

import numpy as np
import pytest
from browser import Fingers, chromium, opened
from live import OscApp, Running
from panning import noise, panned
from playwright.sync_api import expect

from talkover.tools.live.private_server import PrivateServer, wait_until
from talkover.tools.live.tape import Tape

TALLEST_BAR = """canvas => {
  const row = canvas.getContext("2d").getImageData(0, canvas.height / 4, canvas.width, 1).data;
  return row.findIndex((value, index) => index % 4 === 3 && value) / row.length;
}"""


@pytest.fixture(scope="module")
def talkover(tmp_path_factory):
    """It hears one source, at 27°."""
    home = {f"XDG_{name}_HOME": str(tmp_path_factory.mktemp(name)) for name in ("CONFIG", "STATE")}
    with (
        PrivateServer() as server,
        Running(server.environment | home) as talkover,
        Tape(panned(noise(48000, 1), 27), 2, server.name, looping=True) as tape,
    ):
        tape.insert("talkover")
        tape.roll()
        yield talkover


def test_subscriber_is_sent_the_field(talkover):
    with OscApp(talkover.osc_port) as app:
        app.send("/subscribe")
        wait_until(lambda: max(app.expect("/meter/pan")) > 0.9, "the pan meter")
        pan = app.expect("/meter/pan")
        assert (len(pan), np.argmax(pan)) == (91, 27)
        assert app.expect("/meter/correlation") == pytest.approx([1], abs=0.01)
        app.send("/unsubscribe")


def test_page_draws_the_source_over_the_fader_that_turns_it_down(talkover):
    with chromium() as browser, opened(browser, f"http://localhost:{talkover.web_port}", "phone") as page:
        page.get_by_role("radio", name="Pan").check()
        expect(page.locator("#correlation b")).to_have_text("+1.00")
        canvas, fader = page.locator("#pan canvas"), page.locator('#field [data-name="direction.2"]').bounding_box()
        bar_x = canvas.bounding_box()["x"] + canvas.evaluate(TALLEST_BAR) * canvas.bounding_box()["width"]
        assert bar_x == pytest.approx(fader["x"] + fader["width"] / 2, abs=5)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

        fingers = Fingers(page)
        fingers.press(0, bar_x, fader["y"] + 20)
        fingers.slide(0, up=-fader["height"] + 30)
        fingers.lift(0)
        with OscApp(talkover.osc_port) as app:
            wait_until(lambda: app.ask("/direction/2") == [-30], "the fader")
