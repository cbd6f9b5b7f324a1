"""The page of a whole studio: four microphones, a cart, cue, a recorder and a MIDI controller."""

import re

import pytest
from browser import SIZES, Fingers, assert_fit_for_fingers, button, reaches, shows, slider, spot
from fader_box import FaderBox
from live import Running, connections
from playwright.sync_api import expect

from talkover.tools.lab.bench.mixer import talking
from talkover.tools.live.private_server import wait_until
from talkover.tools.live.tape import Tape

AMBER = "rgb(255, 194, 102)"
CC, NOTE_ON = 0xB0, 0x90


@pytest.fixture(scope="module")
def takes(tmp_path_factory):
    return tmp_path_factory.mktemp("takes")


@pytest.fixture(scope="module")
def talkover(server, takes, tmp_path_factory):
    home = {f"XDG_{name}_HOME": str(tmp_path_factory.mktemp(name)) for name in ("CONFIG", "STATE")}
    words = ("--mics", 4, "--studio", "--record", takes, "--midi", "blank", "--connect", "midi=box")
    with Running(server.environment | home, *words) as talkover:
        yield talkover


def test_it_fits_every_screen(page):
    expect(button(page, "Record")).to_be_visible()
    for width, height in SIZES.values():
        page.set_viewport_size({"width": width, "height": height})
        assert_fit_for_fingers(page, at_least=26)


def test_it_shows_who_speaks_and_who_is_heard_and_a_guest_may_listen_in_silence(server, page, app):
    app.send("/alarm/silence", 1)
    with Tape(talking(), 0, server.name, looping=True) as tape:
        tape.connect("player:3", "talkover:mic2")
        wait_until(lambda: app.ask("/alarm/mic_silent") == [1], "the alarm for a line that has not spoken")
        tape.roll()
        expect(page.locator(".speaking h2", has_text="Mic 2")).to_have_css("background-color", AMBER)
        wait_until(lambda: tape.transport.played > 6 * server.rate_hz, "the guest's answer")
        tape.transport.rolling = False
        wait_until(lambda: app.status().mic_silent_s > 5, "the guest to listen")
        assert app.ask("/alarm/mic_silent") == [0]
        expect(page.locator("#alarms")).not_to_contain_text("silent")
    button(page, "Mute 1").tap()
    expect(page.locator(".tally.lit")).to_have_count(3)
    button(page, "Mute all").tap()
    expect(page.locator(".strip.muted")).to_have_count(4)
    expect(page.locator(".tally.lit")).to_have_count(0)


def test_the_cue_keys_and_the_headphones_reach_their_parameters(page, app):
    for name, address in (("Cue Mic 3", "/mic3/cue"), ("Cue Cart", "/cart/cue"), ("Cue Music", "/in/cue")):
        button(page, name).tap()
        reaches(app, address, 1)
    button(page, "Phones").tap()
    dialog = page.get_by_role("dialog")
    dialog.get_by_role("switch", name="Microphone 4 monitor").tap()
    slider(dialog, "Cue gain").press("PageDown")
    reaches(app, "/mic4/monitor", 0)
    reaches(app, "/cue/gain", -3)


def test_talkback_lasts_while_its_key_is_held_and_its_page_is_there(open_page, app):
    with open_page() as page:
        fingers = Fingers(page)
        fingers.press(0, *spot(button(page, "Talkback")))
        reaches(app, "/mic/talkback", 1)
        fingers.lift(0)
        reaches(app, "/mic/talkback", 0)
        fingers.press(0, *spot(button(page, "Talkback")))
        reaches(app, "/mic/talkback", 1)
    reaches(app, "/mic/talkback", 0)


def test_each_microphone_has_its_own_low_cut_tone_and_de_esser(page, app):
    page.get_by_label("Settings").tap()
    for title, name, text in (("low cut", "lowcut", "80 Hz"), ("tone", "tone", "60 %"), ("de-ess", "deess", "6.0 dB")):
        page.get_by_label(f"Microphone 3 {title}, typed").fill(text)
        page.keyboard.press("Enter")
        shows(page, f"Microphone 3 {title}", text)
        assert app.ask(f"/mic3/{name}") == [float(text.split()[0])] != app.ask(f"/mic2/{name}")


def test_the_studios_ports_are_patched_like_the_others(server, page):
    page.get_by_label("Patch").tap()
    for subject, place, ours, theirs in (
        ("Cart source", "Sound card", "cart_R", "capture_2"),
        ("Cue destination", "Sound card", "cue_L", "playback_1"),
        ("Mix-minus 2 destination", "Sound card, output 2", "minus2", "playback_2"),
    ):
        button(page, f"Change {subject}").tap()
        page.get_by_role("dialog").get_by_label(place, exact=True).check()
        button(page, "Connect").tap()
        expect(page.locator(f"#patch [data-node={ours.split('_')[0]}]")).to_contain_text(place)
        assert connections(server.environment, f"talkover:{ours}") == [f"system:{theirs}"]

    button(page, "Change Output destination").tap()
    page.get_by_role("dialog").get_by_label("Sound card", exact=True).check()
    button(page, "Connect").tap()
    expect(page.locator("#patch [data-node=cue]")).to_contain_text("Kept off Sound card: the output goes there")
    expect(page.locator("#alarms")).to_contain_text("Cue not connected")
    assert connections(server.environment, "talkover:cue_L") == []


def test_a_take_shows_its_time_and_the_free_space_and_ends_only_after_a_question(takes, page, app):
    key = button(page, "Record")
    expect(key).to_have_text(re.compile(r"^(?!00:00)\d\d:\d\d$"))
    for answer, is_on in (("Go on", "true"), ("Stop", "false")):
        key.tap()
        expect(page.get_by_role("dialog")).to_contain_text(re.compile(r"\d+ [GM]B free, for \d+ (h|min)"))
        expect(page.get_by_role("dialog")).to_contain_text(next(takes.iterdir()).name)
        button(page, answer).tap()
        expect(key).to_have_attribute("aria-pressed", is_on)
    reaches(app, "/record", 0)
    key.tap()
    wait_until(lambda: len(list(takes.glob("*/show.flac"))) == 2, "the second take")


def test_a_tap_chooses_a_control_without_moving_it_and_a_knob_then_works_it(server, page, app):
    bar, fingers = page.locator("#learning"), Fingers(page)
    page.get_by_label("Patch").tap()
    expect(page.locator("#midi")).to_contain_text("No controller is connected")
    with FaderBox(server.environment, "box") as box:
        expect(page.locator("#midi")).to_contain_text("From box")
        button(page, "Learn…").tap()
        for name, label, messages, learned in (
            ("in.gain", "Music gain", [(CC, 7, position) for position in range(10, 40)], "cc 7"),
            ("mic2.mute", "Microphone 2 mute", [(NOTE_ON, 16, 127), (NOTE_ON, 16, 0)], "note 16"),
            ("record", "Record", [(NOTE_ON, 17, 127), (NOTE_ON, 17, 0)], "note 17"),
            ("tally.mic", "Tally 1", [(NOTE_ON, 18, 127), (NOTE_ON, 18, 0)], "note 18"),
        ):
            page.locator(f"#live [data-name='{name}']").tap()
            expect(bar).to_contain_text(f"Move a knob or press a key for {label}.")
            box.play(*messages)
            expect(bar).to_contain_text(f"{label} has {learned}.")
        box.expect(NOTE_ON, 18, 127)
        button(page, "Forget").tap()
        expect(bar).to_contain_text("Tally 1 has no knob or key.")
        fingers.press(0, *spot(slider(page, "Output")))
        fingers.slide(0, up=-80)
        fingers.lift(0)
        slider(page, "Output").press("PageDown")
        for width, height in SIZES.values():
            page.set_viewport_size({"width": width, "height": height})
            assert_fit_for_fingers(page, at_least=26)

        button(page, "Done").tap()
        button(page, "Mute 1").tap()
        reaches(app, "/mic/mute", 1)
        assert app.ask("/in/gain") == app.ask("/out/gain") == app.ask("/mic2/mute") == [0]
        box.play((NOTE_ON, 16, 127), (NOTE_ON, 16, 0))
        expect(button(page, "Mute 2")).to_have_attribute("aria-pressed", "true")
