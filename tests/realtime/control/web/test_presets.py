"""Presets on the page: nothing is loaded, opened or replaced by accident."""

from pathlib import Path

import pytest
from browser import button, load_preset, reaches, shows, slider, spot
from playwright.sync_api import expect

from talkover.presets.library import preset_paths

STOP_THE_CLOCK = "window.running = setTimeout, window.setTimeout = (act, ms) => ms === 500 || running(act, ms), null"


def save(page, name):
    page.locator("#preset").tap()
    button(page, "Save as…").tap()
    page.get_by_label("Name").fill(name)
    page.keyboard.press("Enter")


def all_is_heard(page, app):
    """Requests are obeyed in their order."""
    slider(page, "Output").press("ArrowUp")
    reaches(app, "/out/gain", 0.5)


def test_loading_leaves_the_desk_alone_and_faders_come_back_only_by_choice(page, app):
    app.send("/mixer/clarity", 14)
    app.send("/preset/save", "morning")
    for address, value in (("/mixer/clarity", 5), ("/mic/gain", -80), ("/in/gain", -20)):
        app.send(address, value)
    shows(page, "Music", "\N{MINUS SIGN}20.0 dB")
    load_preset(page, "morning")
    reaches(app, "/mixer/clarity", 14)
    assert (app.ask("/mic/gain"), app.ask("/in/gain")) == ([-80], [-20])

    page.locator("#preset").tap()
    button(page, "Restore faders…").tap()
    expect(page.get_by_role("checkbox", name="Microphone gain off → 0.0 dB")).not_to_be_checked()
    button(page, "Restore").tap()
    all_is_heard(page, app)
    assert (app.ask("/mic/gain"), app.ask("/in/gain")) == ([-80], [0])
    app.send("/preset/load", "morning")
    reaches(app, "/mic/gain", 0)


def test_a_file_written_by_hand_opens_no_mute_either(talkover, page, app):
    path = Path(talkover.environment["XDG_CONFIG_HOME"], "talkover/presets/open.toml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mic.mute = false\nmics.mute = false\nout.mic = true\nmixer.clarity = 3\n")
    closed = {"/mic/mute": 1, "/mics/mute": 1, "/out/mic": 0}
    for address, value in closed.items():
        app.send(address, value)
    app.send("/preset/save", "closed")
    expect(page.locator("#preset b")).to_have_text("closed")
    load_preset(page, "open")
    reaches(app, "/mixer/clarity", 3)
    assert {address: app.ask(address)[0] for address in closed} == closed
    app.send("/out/mic", 1)


def test_the_second_half_of_a_double_tap_lands_on_nothing(page, app):
    page.locator("#preset").tap()
    button(page, "karaoke").tap(trial=True)
    karaoke, mute = spot(button(page, "karaoke")), spot(button(page, "Mute mic"))
    page.evaluate(STOP_THE_CLOCK)
    page.touchscreen.tap(*spot(button(page, "Close")))
    expect(page.get_by_role("dialog")).to_have_count(0)
    page.touchscreen.tap(*mute)
    page.locator("#preset").press("Enter")
    page.touchscreen.tap(*karaoke)
    page.keyboard.press("Escape")
    all_is_heard(page, app)
    assert (app.ask("/preset/current"), app.ask("/mic/mute")) == (["broadcast"], [0])


@pytest.mark.parametrize("size", ["small phone", "small phone on its side"])
def test_every_preset_is_in_sight_and_one_is_lit_only_while_it_is_the_sound(open_page, app, size):
    with open_page(size) as page:
        key = page.locator("#preset")
        expect(key).to_have_attribute("aria-current", "true")
        for clarity, lit, text in ((12, "false", "Preset, changed broadcast"), (10, "true", "Preset broadcast")):
            app.send("/mixer/clarity", clarity)
            expect(key).to_have_attribute("aria-current", lit)
            expect(key).to_have_text(text)
        key.tap()
        for name in (*preset_paths(), "Close"):
            expect(button(page, name)).to_be_in_viewport(ratio=0.9)


def test_saving_under_a_name_in_use_asks_first(page, app):
    app.send("/mixer/clarity", 14)
    for answer, current in (("Keep it", "broadcast"), ("Replace", "stream")):
        save(page, "STREAM")
        expect(page.get_by_role("dialog")).to_contain_text("a preset called “stream” already")
        assert app.ask("/preset/current") == ["broadcast"]
        button(page, answer).tap()
        expect(page.locator("#preset b")).to_have_text(current)
    page.locator("#preset").tap()
    button(page, "Delete…").tap()
    button(page, "Delete").tap()
    save(page, "karaoke")
    expect(page.locator("#notice")).to_contain_text("is a built-in preset")


def test_a_saved_preset_is_deleted_only_after_a_question(page, app):
    name = "Jo\u2019s Rock & Roll 98.5"
    app.send("/preset/save", name)
    for answer in ("Keep it", "Delete"):
        expect(page.locator("#preset b")).to_have_text(name)
        page.locator("#preset").tap()
        button(page, "Delete…").tap()
        expect(page.get_by_role("dialog")).to_contain_text(f"Delete \u201c{name}\u201d for good?")
        assert "broadcast" not in page.get_by_role("dialog").inner_text()
        button(page, answer).tap()
    expect(page.locator("#preset b")).to_have_text("None")
    page.locator("#preset").tap()
    expect(button(page, "broadcast")).to_be_visible()
    expect(button(page, name)).to_have_count(0)


def test_a_preset_saved_on_one_page_loads_on_another_and_markup_stays_text(open_page, page, app):
    save(page, "<img src=x>")
    expect(page.locator("#notice")).to_contain_text("'<img src=x>' cannot name a preset")
    app.send("/mixer/clarity", 14)
    shows(page, "Clarity", "14.0 dB")
    save(page, "Zoë's show")
    expect(page.locator("[aria-current=true] b")).to_have_text("Zoë's show")
    app.send("/preset/load", "broadcast")
    shows(page, "Clarity", "10.0 dB")
    with open_page() as other:
        load_preset(other, "Zoë's show")
        shows(page, "Clarity", "14.0 dB")
