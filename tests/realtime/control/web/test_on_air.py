"""That the page, OSC and the log tell the truth about a real show in a real jackd."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from browser import assert_fit_for_fingers, button, opened, slider
from live import OscApp, Running, connections
from playwright.sync_api import expect

from talkover.tools.lab.bench.mixer import talking
from talkover.tools.live.private_server import wait_until
from talkover.tools.live.tape import Tape

RATE_HZ = 48000
MANUAL = Path(__file__).parents[4] / "docs/station/running.md"
STATE_ON_WAKING = 'document.dispatchEvent(new Event("visibilitychange")), document.querySelector("#state").textContent'
GREEN = "rgb(95, 220, 156)"


def tones(*peaks_db):
    """A second of 997 Hz on each track."""
    tone = np.sin(2 * np.pi * 997 * np.arange(RATE_HZ) / RATE_HZ)
    return np.column_stack([10 ** (peak_db / 20) * tone for peak_db in peaks_db])


def choose(page, subject, *names):
    page.get_by_label("Patch").tap()
    button(page, f"Change {subject}").tap()
    for name in names:
        page.get_by_role("dialog").get_by_label(name, exact=True).check()
    button(page, "Connect").tap()
    page.get_by_label("Live", exact=True).tap()


def room_noise(peak_db, seconds=4):
    noise = np.random.default_rng(0).standard_normal(seconds * RATE_HZ)
    return noise * 10 ** (peak_db / 20) / np.abs(noise).max()


def beats(seconds=4):
    """A tone that moves as a programme does."""
    return np.tile(tones(-12)[:, 0] * (np.arange(RATE_HZ) < 0.6 * RATE_HZ), seconds)


def test_a_first_show_from_nothing_connected_to_on_air_to_dead_air_and_back_after_a_restart(browser, server):
    words = ("dialogue", "--name", "first", "--set", "alarm.silence=3")
    with Tape(tones(-20, -20), 0, server.name, looping=True) as tape:
        tape.roll()
        with (
            Running(server.environment, *words) as talkover,
            OscApp(talkover.osc_port) as app,
            opened(browser, f"http://127.0.0.1:{talkover.web_port}/", "small phone") as page,
        ):
            state, alarms = page.get_by_role("status"), page.locator("#alarms")
            expect(alarms).to_contain_text("Nothing is connected")
            talkover.wait_for_log("nothing is connected.*Patch.*--connect in=")
            choose(page, "Music source", "player")
            expect(alarms).to_contain_text("Output not connected")
            expect(state).not_to_have_css("color", GREEN)

            choose(page, "Output destination", "Sound card")
            expect(state).to_have_text("On air")
            expect(state).to_have_css("color", GREEN)
            expect(alarms).to_be_empty()
            assert page.evaluate(STATE_ON_WAKING) == "Connecting"
            expect(state).to_have_text("On air")
            keys = page.locator("#desk").bounding_box()
            app.send("/subscribe")
            assert (app.expect("/on_air"), app.expect("/alarm/dead_air")) == ([1], [0])

            tape.transport.rolling = False
            assert (app.expect("/on_air"), app.expect("/alarm/dead_air")) == ([0], [1])
            app.send("/unsubscribe")
            expect(state).to_have_text("Dead air")
            talkover.wait_for_log("alarm: dead air. No sound comes in")
            assert page.locator("#desk").bounding_box() == keys
            expect(alarms).to_be_in_viewport(ratio=1)
            assert_fit_for_fingers(page, at_least=9)

        with Running(server.environment, *words):
            wait_until(lambda: connections(server.environment, "first:in_R") == ["player:2"], "the choice to return")


def test_a_noisy_room_is_no_programme_and_the_advice_and_the_status_say_so(browser, server):
    words = ("--name", "noisy", "--direct", "--set", "alarm.silence=2", "--connect", "mic=player:2")
    with (
        Tape(np.column_stack([beats(), room_noise(-28)]), 0, server.name, looping=True) as tape,
        Running(server.environment, *words, "--connect", "in=player:1", "--connect", "voice=system") as talkover,
        OscApp(talkover.osc_port) as app,
        opened(browser, f"http://127.0.0.1:{talkover.web_port}/", "phone") as page,
    ):
        state, advice = page.get_by_role("status"), page.locator("#advice")
        tape.roll()
        expect(advice).to_contain_text("Music has sound, but only the direct voice is connected")
        choose(page, "Output destination", "Sound card")
        expect(state).to_have_text("On air")
        assert manuals_check(talkover)

        choose(page, "Music source", "Nothing")
        expect(advice).to_have_text("No music comes in, and nobody speaks. Check the player.")
        wait_until(lambda: app.status().out_silent_s < 1, "the room's noise at the output")
        assert not manuals_check(talkover)
        button(page, "Mute mic").tap()
        expect(advice).to_have_text("No music comes in, and the microphone is muted.")
        expect(state).to_have_text("Dead air")


def manuals_check(talkover):
    (command,) = re.findall(r"^curl .*", MANUAL.read_text(), re.MULTILINE)
    command = command.replace("localhost:8080", f"127.0.0.1:{talkover.web_port}")
    code = subprocess.run(command, shell=True, capture_output=True, env=os.environ | {"no_proxy": "*"}).returncode
    assert code in (0, 1)
    return code == 0


def test_a_player_that_quits_is_named_as_lost(server):
    with Running(server.environment, "--name", "lost", "--connect", "in=player") as talkover:
        with Tape(tones(-20, -20), 0, server.name):
            talkover.wait_for_log("connected in_R")
        with OscApp(talkover.osc_port) as app:
            wait_until(lambda: app.ask("/alarm/lost") == [1], "the alarm")
            assert "Music lost" in app.ask("/alarm/text")[0]
        talkover.wait_for_log("music lost. Waiting for player")


def test_loudness_and_true_peak_are_shown_and_can_be_reset(server, page, app, web):
    def reads(meter, level_db):
        wanted = {"VALUE": [pytest.approx(level_db, abs=0.05)]}
        wait_until(lambda: web.get(f"/meter/{meter}?VALUE").json() == wanted, f"{meter} to be {level_db}")

    resets = {-20: button(page, "Reset").tap, -26: lambda: app.send("/meter/reset")}
    with Tape(tones(-20, -20), 0, server.name, looping=True) as tape:
        tape.insert("talkover")
        tape.roll()
        for lufs, reset in resets.items():
            app.send("/out/gain", lufs + 20)
            reads("short_term", lufs)
            reset()
            reads("integrated", lufs)
            reads("true_peak", lufs)
            expect(page.locator("#loudness b")).to_have_text([f"\N{MINUS SIGN}{-lufs}.0"] * 3 + ["0.0"])


def test_each_microphone_has_its_strip_its_meter_and_its_alarms_and_an_absent_one_has_none(browser, server):
    words = ("--name", "table", "--mics", 3, "--set", "alarm.silence=1", "--set", "in.gain=12")
    with (
        Running(server.environment, *words) as talkover,
        OscApp(talkover.osc_port) as app,
        opened(browser, f"http://127.0.0.1:{talkover.web_port}/", "small phone") as page,
        Tape(tones(-3, 0, -200), 0, server.name, looping=True) as tape,
    ):
        for track, port in enumerate(("in_L", "mic2", "mic3"), 1):
            tape.connect(f"player:{track}", f"table:{port}")
        tape.roll()
        for title in ("Microphone 2 clips", "Microphone 3 is silent", "Limiter works hard"):
            expect(page.locator("#alarms")).to_contain_text(title)
            talkover.wait_for_log(title.lower())
        assert [app.ask(f"/alarm/{kind}") for kind in ("mic_clipping", "mic_silent", "limiter")] == [[1]] * 3
        expect(page.get_by_role("meter", name="Mic 2 level")).to_have_attribute("aria-valuenow", "0")
        assert_fit_for_fingers(page, at_least=13)
        page.get_by_role("button", name="Mute 2").tap()
        wait_until(lambda: app.ask("/mic2/mute") == [1], "the mute")

        assert slider(page, "Mic 4").count() == 0
        app.send("/mic4/gain", 3)
        assert "--mics 4" in app.expect("/error")[0]
        app.send("/subscribe")
        told = dict(iter(app.receive, ("/meter/speech", [pytest.approx(0.5, abs=0.5)])))
        assert {"/mic3/gain", "/meter/mic3"} <= told.keys() and not [address for address in told if "mic4" in address]


def test_the_return_key_brings_the_music_back_long_before_the_hold_ends(server, page, app, web):
    app.send("/mixer/hold", 10000)
    app.send("/mixer/release", 5000)
    with Tape(talking(), 0, server.name, looping=True) as tape:
        tape.insert("talkover")
        tape.roll()
        wait_until(lambda: web.get("/meter/cut?VALUE").json()["VALUE"][0] > 6, "the link")
        for port in tape.player.outports[2:]:
            port.disconnect()
        last_word = tape.transport.played
        button(page, "Return").tap()
        expect(page.locator("#cut")).to_have_text("0 dB")
        assert tape.transport.played - last_word < 10 * RATE_HZ


def test_loudspeakers_are_shown_while_a_microphone_hears_them(server, page, app):
    expect(page.locator("#speakers-now")).to_have_text("No loudspeakers are heard")
    app.send("/mic/gain", -30)
    with Tape(talking()[:, :2], 2, server.name, looping=True) as tape:
        tape.insert("talkover")
        room = (("talkover:out_L", "talkover:mic_L"), ("system:capture_1", "talkover:mic_R"))
        for source, port in room:
            tape.connect(source, port)
        tape.roll()
        expect(page.locator("#speakers")).to_have_text(re.compile(r"Loudspeakers: [1-4]\d dB removed"))
        expect(page.locator("#speakers")).to_be_visible()
        app.send("/mics/speakers", "off")
        expect(page.locator("#speakers")).to_be_empty()
        for source, port in room:
            tape.player.disconnect(source, port)
