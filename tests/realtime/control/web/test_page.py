"""The control page in a real Chromium, under touch, against a real `talkover run`."""

import json
import signal
import socket

import pytest
from browser import SIZES, Fingers, assert_fit_for_fingers, button, load_preset, opened, reaches, shows, slider, spot
from live import OscApp, Running
from playwright.sync_api import expect
from web import frame_with

from talkover.dsp.parameters import parameters_for
from talkover.realtime.control.web.server import PAGE_SOCKET
from talkover.tools.lab.bench.mixer import talking
from talkover.tools.lab.rig.running import free_port
from talkover.tools.live.private_server import wait_until
from talkover.tools.live.tape import Tape

SHORTEST_DRAG_PX, PX_PER_BOOSTED_DB = 240, 8
COLOURED_PIXELS = """(canvas, name) => {
    const colour = getComputedStyle(canvas).getPropertyValue(name).match(/\\w\\w/g).map(hex => parseInt(hex, 16));
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, 0.8 * canvas.height);
    return data.filter((_, at) => at % 4 == 0 && colour.every((part, n) => Math.abs(data[at + n] - part) < 12)).length;
}"""


def travel_px(page, name):
    return max(page.locator(f"#live [data-name='{name}'] .travel").bounding_box()["height"], SHORTEST_DRAG_PX)


@pytest.mark.parametrize("size", SIZES)
def test_the_first_screen_fits_and_every_control_is_large_enough_for_a_finger(open_page, app, size):
    with open_page(size) as page:
        assert_fit_for_fingers(page, at_least=9)
        app.send("/preset/load", "dialogue")
        expect(slider(page, "Background")).to_be_visible()
        assert_fit_for_fingers(page, at_least=9)


def test_the_first_screen_has_the_presets_own_controls_and_keeps_them_at_their_defaults(page, app):
    sliders = page.locator("#sound h2:visible")
    expect(sliders).to_have_text(["Clarity", "Carve"])
    app.send("/preset/load", "karaoke")
    expect(sliders).to_have_text(["Singer"])
    load_preset(page, "dialogue")
    expect(sliders).to_have_text(["Voice", "Background"])
    app.send("/balance/{voice,background}", 0)
    shows(page, "Background", "0.0 dB")
    page.reload()
    expect(sliders).to_have_text(["Voice", "Background"])


@pytest.mark.parametrize("size", ["small phone", "phone with its bars", "phone on its side"])
def test_a_slip_of_the_thumb_moves_no_fader_far(open_page, app, size):
    with open_page(size) as page:
        fingers = Fingers(page)
        for finger, (label, up) in enumerate((("Mic", 40), ("Output", -40))):
            fingers.press(finger, *spot(slider(page, label)))
            fingers.slide(finger, up=up)
            fingers.lift(finger)
        reaches(app, "/mic/gain", 5)
        reaches(app, "/out/gain", -8)


@pytest.mark.parametrize("size", ["phone", "tablet"])
def test_two_fingers_move_two_faders_from_where_they_stood_and_a_third_mutes(open_page, app, size):
    with open_page(size) as page:
        fingers, eighth_px = Fingers(page), travel_px(page, "in.gain") / 8
        fingers.press(0, *spot(slider(page, "Music"), down=0.6))
        fingers.press(1, *spot(slider(page, "Mic"), down=0.9))
        fingers.slide(0, up=-2 * eighth_px)
        fingers.slide(1, up=4 * PX_PER_BOOSTED_DB)
        fingers.press(2, *spot(page.get_by_role("button", name="Mute mic")))
        fingers.lift(2)
        for address, value in (("/in/gain", -12), ("/mic/mute", 1), ("/out/gain", 0)):
            reaches(app, address, value)
        reaches(app, "/mic/gain", min(4, 6 * 4 * PX_PER_BOOSTED_DB / eighth_px))
        expect(page.get_by_role("button", name="Mute mic")).to_have_attribute("aria-pressed", "true")


@pytest.mark.parametrize("size", ["phone", "tablet"])
def test_a_touch_on_a_track_never_moves_its_fader(open_page, app, size):
    with open_page(size) as page:
        fingers = Fingers(page)
        for label, share in (("Output", 0.03), ("Output", 0.97), ("Output", 0.97), ("Clarity", 0.97)):
            fingers.press(0, *spot(slider(page, label), **{"across" if label == "Clarity" else "down": share}))
            fingers.slide(0, right=1, up=1, steps=1)
            fingers.lift(0)
        page.get_by_role("button", name="Bypass").tap()
        reaches(app, "/out/bypass", 1)
        assert (app.ask("/out/gain"), app.ask("/mixer/clarity")) == ([0], [10])


def test_a_held_fader_stays_under_the_finger_and_then_tells_the_truth(page, app):
    fingers = Fingers(page)
    fingers.press(0, *spot(slider(page, "Music")))
    fingers.slide(0, up=-travel_px(page, "in.gain") / 8)
    reaches(app, "/in/gain", -6)
    app.send("/{in,mic}/gain", -20)
    shows(page, "Mic", "\N{MINUS SIGN}20.0 dB")
    shows(page, "Music", "\N{MINUS SIGN}6.0 dB")
    fingers.lift(0)
    shows(page, "Music", "\N{MINUS SIGN}20.0 dB")


def test_a_late_echo_does_not_pull_a_fader_back(page):
    shown = page.evaluate("""async () => {
        const store = new (await import("/page/connection/store.js")).Store({ send: () => true }), shown = [];
        store.watch("gain", (value) => shown.push(value));
        store.receive({ values: { gain: 0 }, heard: 0 });
        for (const value of [1, 2, 3]) store.set("gain", value);
        for (const value of [1, 2, 3]) store.receive({ values: { gain: value }, heard: value });
        store.receive({ values: { gain: 9 } });
        return shown;
    }""")
    assert shown == [0, 1, 2, 3, 9]


def test_every_parameter_has_a_named_control_that_follows_osc(page, app):
    app.send("/mixer/release", 250)
    page.get_by_label("Settings").tap()
    rows = page.locator("[data-setting]").evaluate_all("all => all.map(one => one.dataset.setting)")
    assert set(rows) == parameters_for(1).keys()
    assert page.get_by_role("slider", name="Mixer ").count() >= 5
    for role in ("slider", "switch", "radio", "textbox", "button"):
        assert page.get_by_role(role, name="", exact=True).count() == 0
    shows(page, "Mixer release", "250 ms")
    page.get_by_role("radio", name="formant").tap()
    wait_until(lambda: app.ask("/mixer/method") == ["formant"], "the method")


@pytest.mark.parametrize(
    "strokes",
    [[(20, 200)], [(-150, 150)], [(-180, 110)], [(-20, 0), (-10, 200)]],
    ids=["straight", "slanting", "shallow", "curling"],
)
def test_scrolling_the_settings_over_a_fader_leaves_it_alone(page, app, strokes):
    page.get_by_label("Settings").tap()
    fingers = Fingers(page)
    fingers.press(0, *spot(slider(page, "Microphone gain"), across=0.75))
    for right, up in strokes:
        fingers.slide(0, right, up, steps=10)
    fingers.lift(0)
    wait_until(lambda: page.locator("main").evaluate("main => main.scrollTop") > 80, "the scroll")
    slider(page, "Music gain").press("ArrowUp")
    reaches(app, "/in/gain", 0.5)
    assert app.ask("/mic/gain") == [0]


def test_a_finger_that_slides_along_a_setting_moves_it_though_it_drifts(page, app):
    page.get_by_label("Settings").tap()
    fingers = Fingers(page)
    fingers.press(0, *spot(slider(page, "Microphone gain"), across=0.75))
    fingers.slide(0, right=-100, up=20, steps=10)
    fingers.lift(0)
    wait_until(lambda: app.ask("/mic/gain")[0] < -10, "the fader")


def test_a_value_is_shown_as_it_is_and_whatever_is_shown_can_be_typed(page, app):
    page.get_by_label("Settings").tap()
    for address, label, value, text in (
        ("/master/target", "Master target", -16.5, "\N{MINUS SIGN}16.5 LUFS"),
        ("/mixer/attack", "Mixer attack", 12.5, "12.5 ms"),
    ):
        app.send(address, value)
        shows(page, label, text)
    field = page.get_by_label("Music gain, typed")
    for word in ("off", "OFF", "-inf", "\N{MINUS SIGN}inf dB", "\N{MINUS SIGN}\N{INFINITY}"):
        app.send("/in/gain", 0)
        shows(page, "Music gain", "0.0 dB")
        field.fill(word)
        field.press("Enter")
        shows(page, "Music gain", "off")
    field.fill("inf")
    field.press("Enter")
    expect(page.locator("#notice")).to_have_text("Music gain takes -80 to 24 dB, not 'inf'")
    page.get_by_label("Live", exact=True).tap()
    assert_fit_for_fingers(page, at_least=9)


def test_the_keyboard_steps_and_types_and_a_slip_gives_no_full_gain(open_page, app):
    with open_page("desktop") as page:
        for key in ("End", "PageDown", "ArrowUp"):
            slider(page, "Output").press(key)
        reaches(app, "/out/gain", -2.5)
        page.get_by_role("button", name="Mute mic").press("Space")
        reaches(app, "/mic/mute", 1)
        page.get_by_label("Settings").click()
        for typed in ("-4,5", "66"):
            page.get_by_label("Output gain, typed").fill(typed)
            page.keyboard.press("Enter")
        expect(page.locator("#notice")).to_contain_text("takes -80 to 24 dB")
        assert app.ask("/out/gain") == [-4.5]


def test_a_typed_value_is_kept_on_tab_and_on_a_tap_elsewhere_and_dropped_on_escape(page, app):
    page.get_by_label("Settings").tap()
    field = page.get_by_label("Music gain, typed")
    field.fill("-3")
    field.press("Tab")
    reaches(app, "/in/gain", -3)
    field.fill("-9")
    field.press("Escape")
    expect(field).to_have_value("\N{MINUS SIGN}3.0")
    field.fill("-5")
    page.get_by_role("heading", name="Music").tap()
    reaches(app, "/in/gain", -5)


def test_the_spectrum_and_meters_show_a_voice_carving_music(server, page):
    with Tape(talking(), 0, server.name, looping=True) as tape:
        tape.insert("talkover")
        tape.roll()
        expect(page.locator("#cut")).to_contain_text("\N{MINUS SIGN}")
        expect(page.get_by_role("meter", name="Mic level")).not_to_have_attribute("aria-valuenow", "-60")
        canvas = page.locator("#scope canvas")
        wait_until(lambda: all(canvas.evaluate(COLOURED_PIXELS, tone) > 100 for tone in ("--music", "--voice")), "ink")


def test_a_connection_that_goes_quiet_is_shown_and_moves_made_meanwhile_never_reach_the_air(talkover, open_page, app):
    with open_page(patient=False) as page:
        mute, bypass = spot(button(page, "Mute mic")), spot(button(page, "Bypass"))
        talkover.process.send_signal(signal.SIGSTOP)
        try:
            page.touchscreen.tap(*mute)  # before the page can know
            expect(page.get_by_text("Connection lost")).to_be_visible()
            page.touchscreen.tap(*bypass)
        finally:
            talkover.process.send_signal(signal.SIGCONT)
        expect(page.get_by_text("Connection lost")).to_be_hidden()
        assert app.ask("/mic/mute") == app.ask("/out/bypass") == [0]


def test_every_kind_of_move_that_the_network_held_back_is_dropped(web, app):
    with web.websocket(PAGE_SOCKET) as connection:
        seen_ms = frame_with(connection, "clock_ms")["clock_ms"]
        wait_until(lambda: frame_with(connection, "clock_ms")["clock_ms"] > seen_ms, "the next frame")
        for request in ({"set": "mic.mute", "value": True}, {"load": "karaoke"}, {"patch": "out", "to": []}):
            connection.send(json.dumps(request | {"until_ms": seen_ms}))
            assert "too late" in frame_with(connection, "error")["error"]
    assert (app.ask("/mic/mute"), app.ask("/preset/current")) == ([0], ["broadcast"])


def test_a_page_comes_back_by_itself_after_a_restart_to_the_saved_settings(browser, server):
    environment, port = server.environment, free_port(socket.SOCK_STREAM)
    words = ("--name", "<i>two", "--remember", "--web-port", port)
    with Running(environment, *words) as first, opened(browser, f"http://127.0.0.1:{first.web_port}/") as page:
        expect(page.locator("#chain")).to_have_text("<i>two")
        slider(page, "Clarity").press("PageUp")
        with OscApp(first.osc_port) as app:
            reaches(app, "/mixer/clarity", 13)
        first.process.terminate()
        expect(page.get_by_text("Connection lost")).to_be_visible()
        first.process.wait()
        with Running(environment, *words, "--set", "out.gain=2"):
            shows(page, "Output", "+2.0 dB")
            shows(page, "Clarity", "13.0 dB")
            expect(page.get_by_text("Connection lost")).to_be_hidden()
