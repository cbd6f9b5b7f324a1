#!/usr/bin/env python3
"""Makes demo.png, tablet.png and studio.png in docs/, from a real Talkover. Needs `scripts/install test`.

docs/reference/performance.md has the commands that draw its own charts.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect

from talkover.presets.library import load_named
from talkover.tools.demo.recording import record_demo
from talkover.tools.lab.bench.mixer import talking
from talkover.tools.live.private_server import PrivateServer, wait_until
from talkover.tools.live.tape import Tape

TOP = Path(__file__).parent.parent
PICTURES = TOP / "docs" / "pictures"
SHOW_GAIN = 2.0  # the demo's scene is quieter than a show
MOMENT_S = 4.3  # in the middle of a word, once the loudness meters have a figure


def draw_demo(scratch: Path) -> None:
    record_demo(load_named("broadcast").over(), scratch, aloud=False)
    shutil.copy(scratch / "spectrogram.png", PICTURES / "demo.png")


def draw_page(name: str, *words: str) -> None:
    sys.path.insert(0, str(TOP / "tests" / "support"))
    from browser import chromium, opened
    from live import Running

    with (
        PrivateServer(period_frames=1024) as server,
        Running(server.environment, "--connect", "out=system", *words) as talkover,
        chromium() as browser,
        opened(browser, f"http://127.0.0.1:{talkover.web_port}/", "tablet") as page,
        Tape(SHOW_GAIN * talking(), 0, server.name, looping=True) as tape,
    ):
        tape.insert("talkover")
        tape.roll()
        wait_until(lambda: tape.transport.played > MOMENT_S * server.rate_hz, "the presenter")
        expect(page.get_by_role("status")).to_have_text("On air")
        expect(page.locator("#alarms")).to_be_empty()
        page.screenshot(path=PICTURES / name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ |= {"XDG_CONFIG_HOME": scratch, "XDG_STATE_HOME": scratch}  # none of the user's presets
        draw_demo(Path(scratch))
        draw_page("tablet.png")
        guests = (f"--connect=mic{number}=system:capture_1" for number in (2, 3))
        desk = ("--set=mic3.mute=on", "--set=cart.cue=on", "--set=alarm.silence=600")  # the guests say nothing
        draw_page("studio.png", "stream", "--studio", "--mics=3", f"--record={scratch}", *guests, *desk)
