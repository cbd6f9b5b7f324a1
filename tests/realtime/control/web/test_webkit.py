"""The page's main jobs in the engine of an iPad. Its driver has a mouse and no fingers."""

import signal

import pytest
from browser import SIZES, reaches
from live import OscApp, Running
from selenium.webdriver import Keys
from webkit import Page, webkit

from talkover.tools.lab.bench.mixer import talking
from talkover.tools.live.tape import Tape

HAS_INK = """
    const canvas = document.querySelector("#scope canvas");
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.some((red, at) => at % 4 == 0 && red > 240 && data[at + 2] < 120);
"""


@pytest.fixture(scope="module")
def driver():
    with webkit() as driver:
        yield driver


@pytest.fixture
def page(driver, talkover, app):
    page = Page(driver, f"http://127.0.0.1:{talkover.web_port}/")
    page.resize("tablet")
    yield page
    assert not page.faults()


def test_faders_keys_and_typed_values_reach_the_air_and_follow_it(page, app):
    page.drag("#desk [data-name='mic.gain']", up=32)
    page.until(lambda: 2 < app.ask("/mic/gain")[0] <= 4, "the fader")
    page.click("#desk [data-name='mic.mute']")
    reaches(app, "/mic/mute", 1)
    app.send("/in/gain", -16.5)
    page.says("#desk .music .readout", "\N{MINUS SIGN}16.5")
    page.click("nav [value=settings]")
    page.click("[data-setting='in.gain'] .readout input")
    page.type("off", Keys.ENTER)
    reaches(app, "/in/gain", -80)


def test_a_preset_leaves_a_closed_fader_closed_and_is_replaced_only_after_a_question(page, app):
    app.send("/preset/save", "morning")
    app.send("/mic/gain", -80)
    app.send("/mixer/clarity", 5)
    page.says("#preset", "changed")
    page.click("#preset")
    page.click("dialog button", "morning")
    reaches(app, "/mixer/clarity", 10)
    assert app.ask("/mic/gain") == [-80]
    page.click("#preset")
    page.click("dialog button", "Save as")
    page.type("stream", Keys.ENTER)
    page.says("dialog", "already")
    page.click("dialog button", "Keep it")
    assert app.ask("/preset/current") == ["morning"]


def test_a_show_is_patched_goes_on_air_is_drawn_and_dies(server, page, app):
    with Tape(talking(), 0, server.name, looping=True) as tape:
        tape.connect("player:1", "talkover:in_L")
        tape.connect("player:2", "talkover:in_R")
        tape.connect("player:3", "talkover:mic_L")
        tape.roll()
        page.click("nav [value=patch]")
        page.click("#patch [data-node=out] button")
        page.click("dialog .option", "Sound card")
        page.click("dialog button", "Connect")
        page.click("nav [value=live]")
        page.says("#state", "On air")
        page.until(lambda: page.driver.execute_script(HAS_INK), "the voice in the spectrum")
        app.send("/alarm/silence", 1)
    page.says("#alarms", "Dead air")


def test_a_lost_connection_is_shown_and_comes_back(talkover, page):
    page.driver.refresh()  # with the page's own timers
    page.find("[data-connection=up]")
    talkover.process.send_signal(signal.SIGSTOP)
    try:
        page.until(page.find("#lost").is_displayed, "Connection lost")
    finally:
        talkover.process.send_signal(signal.SIGCONT)
    page.find("[data-connection=up]")


def test_a_whole_studio_fits_every_screen(driver, server, tmp_path):
    with Running(server.environment, "--name", "studio", "--mics", 4, "--studio", "--record", tmp_path) as talkover:
        page = Page(driver, f"http://127.0.0.1:{talkover.web_port}/")
        for size in SIZES:
            page.resize(size)
            assert not page.misfits(), size
        page.click("#desk [data-name='mic4.cue']")
        with OscApp(talkover.osc_port) as app:
            reaches(app, "/mic4/cue", 1)
