"""The control page in a real Chromium, under touch, against a real `talkover run`."""

import signal
import socket

import pytest
from browser import SIZES, Fingers, assert_fit_for_fingers, opened, shows, slider, spot
from live import OscApp, Running
from playwright.sync_api import expect

from talkover.dsp.parameters import parameters_for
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


def reaches(app, address, value):
    wait_until(lambda: app.ask(address) == [pytest.approx(value, abs=0.11)], f"{address} to be {value}", 60)


@pytest.mark.parametrize("size", SIZES)
def test_the_first_screen_fits_and_every_control_is_large_enough_for_a_finger(open_page, app, size):
    with open_page(size) as page:
        assert_fit_for_fingers(page, at_least=9)
        app.send("/preset/load", "dialogue")
        expect(slider(page, "Background")).to_be_visible()
        assert_fit_for_fingers(page, at_least=10)


def test_the_first_screen_has_the_presets_own_controls_and_keeps_them_at_their_defaults(page, app):
    sliders = page.locator("#sound h2:visible")
    expect(sliders).to_have_text(["Clarity"])
    app.send("/preset/load", "karaoke")
    expect(sliders).to_have_text(["Singer"])
    page.get_by_role("button", name="dialogue").tap()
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
        const store = new (await import("/page/link/store.js")).Store({ send: () => true }), shown = [];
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


def test_scrolling_the_settings_over_a_fader_leaves_it_alone(page, app):
    page.get_by_label("Settings").tap()
    fingers = Fingers(page)
    fingers.press(0, *spot(slider(page, "Microphone gain")))
    fingers.slide(0, right=20, up=200, steps=20)
    fingers.lift(0)
    wait_until(lambda: page.locator("main").evaluate("main => main.scrollTop") > 100, "the scroll")
    assert app.ask("/mic/gain") == [0]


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


def test_a_saved_preset_is_deleted_only_after_a_question(page, app):
    name = "Jo\u2019s Rock & Roll 98.5"
    app.send("/preset/save", name)
    button = page.locator("#preset-list").get_by_role("button", name=name)
    for answer in ("Keep it", "Delete"):
        expect(button).to_have_attribute("aria-current", "true")
        page.get_by_role("button", name="Delete a preset").tap()
        expect(page.get_by_role("dialog")).to_contain_text(f"Delete \u201c{name}\u201d for good?")
        assert "broadcast" not in page.get_by_role("dialog").inner_text()
        page.get_by_role("button", name=answer, exact=True).tap()
    expect(button).to_have_count(0)


def test_a_preset_saved_on_one_page_loads_on_another_and_markup_stays_text(open_page, page, app):
    def save(name):
        page.get_by_role("button", name="Save as").tap()
        page.get_by_label("Name").fill(name)
        page.keyboard.press("Enter")

    save("<img src=x>")
    expect(page.locator("#notice")).to_contain_text("'<img src=x>' cannot name a preset")
    app.send("/mixer/clarity", 14)
    shows(page, "Clarity", "14.0 dB")
    save("Zoë's show")
    expect(page.locator("[aria-current=true]")).to_have_text("Zoë's show")
    app.send("/preset/load", "broadcast")
    shows(page, "Clarity", "10.0 dB")
    with open_page() as other:
        other.get_by_role("button", name="Zoë's show").tap()
        shows(page, "Clarity", "14.0 dB")


def test_the_spectrum_and_meters_show_a_voice_carving_music(server, page):
    with Tape(talking(), 0, server.name, looping=True) as tape:
        tape.insert("talkover")
        tape.roll()
        expect(page.locator("#cut")).to_contain_text("\N{MINUS SIGN}")
        expect(page.get_by_role("meter", name="Mic level")).not_to_have_attribute("aria-valuenow", "-60")
        canvas = page.locator("#scope canvas")
        wait_until(lambda: all(canvas.evaluate(COLOURED_PIXELS, tone) > 100 for tone in ("--music", "--voice")), "ink")


def test_a_link_that_goes_quiet_is_shown_and_moves_made_meanwhile_never_reach_the_air(talkover, open_page, app):
    with open_page(patient=False) as page:
        talkover.process.send_signal(signal.SIGSTOP)
        try:
            expect(page.get_by_text("Link lost")).to_be_visible()
            page.touchscreen.tap(*spot(page.locator(".key").first))
        finally:
            talkover.process.send_signal(signal.SIGCONT)
        expect(page.get_by_text("Link lost")).to_be_hidden()
        assert app.ask("/mic/mute") == [0]


def test_a_page_comes_back_by_itself_after_a_restart_to_the_saved_settings(browser, server):
    environment, port = server.environment, free_port(socket.SOCK_STREAM)
    words = ("--name", "<i>two", "--remember", "--web-port", port)
    with Running(environment, *words) as first, opened(browser, f"http://127.0.0.1:{first.web_port}/") as page:
        expect(page.locator("#chain")).to_have_text("<i>two")
        slider(page, "Clarity").press("PageUp")
        with OscApp(first.osc_port) as app:
            reaches(app, "/mixer/clarity", 13)
        first.process.terminate()
        expect(page.get_by_text("Link lost")).to_be_visible()
        first.process.wait()
        with Running(environment, *words, "--set", "out.gain=2"):
            shows(page, "Output", "+2.0 dB")
            shows(page, "Clarity", "13.0 dB")
            expect(page.get_by_text("Link lost")).to_be_hidden()
