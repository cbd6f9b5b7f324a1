"""The layouts are read back as their apps would, and what they send is given to our own OSC routes."""

import json
import re
import zlib
from itertools import combinations
from unittest.mock import Mock
from xml.etree import ElementTree

import pytest
from command import refusal, succeeds
from lupa.lua51 import LuaRuntime

from talkover.dsp.parameters import DEFAULTS, MOST_MICS, PARAMETERS
from talkover.presets.library import save_named
from talkover.realtime.control.osc import addresses
from talkover.realtime.control.osc.routes import Request, Routes, watch_routes
from talkover.realtime.settings import Settings
from talkover.tools.layout.open_stage_control import open_stage_control_session
from talkover.tools.layout.pages import MOST_PRESETS, PAGE, Fader, Toggle, pages
from talkover.tools.layout.touchosc import touchosc_document

PRESETS = ["broadcast", "Zoë's (late) show", "2024"]
PEER = ("127.0.0.1", 9000)
FEEDBACK = {
    *map(addresses.address_of_parameter, PARAMETERS),
    *map(addresses.address_of_fader, PARAMETERS),
    *addresses.METER_ADDRESSES,
    addresses.PRESET_ADDRESS,
}


def effects_of(messages):
    """The parameters that they set, the presets that they load, and the Returns. One that is refused raises."""
    for name in PRESETS[1:]:
        save_named(name, DEFAULTS)
    settings, changes, loaded = Settings(DEFAULTS, "", MOST_MICS, studio=True), [], set()
    settings.listeners.append(lambda values, source: changes.extend(values) if source else loaded.add(settings.preset))
    watch = Mock(supervisor=Mock(settings=settings))
    routes = Routes(settings, None, watch_routes(watch))
    for address, argument in messages:
        (route,) = routes.find(address)
        route(Request(argument, PEER, PEER))
    return set(changes), loaded, watch.supervisor.return_music.call_count


def parameters_among(heard):
    return {
        name for name in PARAMETERS if {addresses.address_of_parameter(name), addresses.address_of_fader(name)} & heard
    }


def property_of(node, key):
    return node.findtext(f"properties/property[key='{key}']/value")


@pytest.fixture
def tosc():
    return ElementTree.fromstring(zlib.decompress(touchosc_document(pages(PRESETS, MOST_MICS, studio=True), 9001)))


def test_the_command_writes_both_files_with_the_saved_presets(tmp_path):
    save_named("late show", DEFAULTS)
    succeeds("layout", "-o", tmp_path / "new")
    assert b"late show" in zlib.decompress((tmp_path / "new/talkover.tosc").read_bytes())
    assert "late show" in (tmp_path / "new/talkover.json").read_text()
    assert "1 to 65535" in refusal("layout", "-o", tmp_path, "--reply-port", 0)


@pytest.mark.parametrize(("flags", "present"), [((), set()), (("--mics", 3), {"2", "3"})])
def test_only_the_microphones_that_are_there_have_a_fader_a_mute_and_a_meter(tmp_path, flags, present):
    succeeds("layout", "-o", tmp_path, *flags)
    tosc, session = (tmp_path / "talkover.tosc").read_bytes(), (tmp_path / "talkover.json").read_text()
    for text in (zlib.decompress(tosc).decode(), session):
        for address in (r"/mic(\d)/gain", r"/mic(\d)/mute", r"/meter/mic(\d)"):
            assert set(re.findall(address, text)) == present


@pytest.mark.parametrize("mics", [1, MOST_MICS])
def test_controls_stay_on_their_page_and_apart_however_many_presets_there_are(mics):
    for controls in pages([f"show {number}" for number in range(5 * MOST_PRESETS)], mics).values():
        frames = [one.frame for one in controls] + [one.readout for one in controls if isinstance(one, Fader)]
        spans = [(range(left, left + width), range(top, top + height)) for left, top, width, height in frames]
        assert all(across.stop <= PAGE.width and down.stop <= PAGE.height and len(down) > 30 for across, down in spans)
        for one, other in combinations(spans, 2):
            assert not all(set(ours) & set(theirs) for ours, theirs in zip(one, other, strict=True))


def test_the_presenters_page_has_carve_beside_clarity_and_one_mute_for_several_microphones():
    one, two = (
        [control.parameter.name for control in pages(PRESETS, mics)["Live"] if isinstance(control, Fader | Toggle)]
        for mics in (1, 2)
    )
    assert one[:2] == ["mixer.clarity", "mixer.carve"]
    assert set(two) - set(one) == {"mic2.gain", "mic2.mute", "mics.mute"}


def test_touchosc_sets_and_follows_every_parameter(tosc):
    sent, heard = [], set()
    for osc in tosc.iter("osc"):
        address, argument = osc.findtext("path/partial/value"), osc.find("arguments/partial")
        if osc.findtext("send") == "1":
            sent.append((address, argument.findtext("value") if argument.findtext("type") == "CONSTANT" else 1.0))
        if osc.findtext("receive") == "1":
            heard.add(address)
    assert effects_of(sent) == (set(PARAMETERS), set(PRESETS), 1)
    assert heard <= FEEDBACK and parameters_among(heard) == set(PARAMETERS)


def test_touchosc_keeps_subscribing_on_its_receive_port(tosc):
    lua, sent = LuaRuntime(), []
    lua.globals().sendOSC = lambda *message: sent.append(message)
    lua.execute(property_of(tosc.find("node"), "script"))
    for now_ms in range(0, 5000, 16):
        lua.execute(f"function getMillis() return {now_ms} end update()")
    assert sent == 3 * [("/subscribe", 9001)]


def test_touchosc_s_faders_are_relative_and_read_what_talkover_will_set(tosc):
    checked = set()
    for page in tosc.iterfind("node/children/node/children/node"):
        labels = ", ".join(f"['{property_of(node, 'name')}'] = {{values = shown}}" for node in page.find("children"))
        for fader in filter(lambda node: property_of(node, "script"), page.find("children")):
            parameter = PARAMETERS[".".join(fader.findtext("messages/osc/path/partial/value").split("/")[1:3])]
            lua = LuaRuntime()
            lua.execute(f"shown = {{}} self = {{values = {{}}, parent = {{children = {{{labels}}}}}}}")
            lua.execute(property_of(fader, "script"))
            for position in (0, 0.3, 0.75, 1):
                text = lua.execute(f"self.values.x = {position} onValueChanged('x') return shown.text")
                assert parameter.clamp(text) == pytest.approx(parameter.at_fader(position), abs=0.051)
            checked.add(property_of(fader, "response"))
    assert checked == {"1"}


def test_open_stage_control_sets_and_follows_every_parameter():
    root = json.loads(open_stage_control_session(pages(PRESETS, MOST_MICS, studio=True)))["content"]
    widgets = [widget for tab in root["tabs"] for widget in tab["widgets"] if widget.get("address", "auto") != "auto"]
    sending = [widget for widget in widgets if widget["type"] != "text" and not widget.get("bypass")]
    sent = [
        (widget["address"], widget["preArgs"][0] if "preArgs" in widget else widget["default"]) for widget in sending
    ]
    heard = {widget["address"] for widget in widgets if "preArgs" not in widget}
    assert effects_of(sent) == (set(PARAMETERS), set(PRESETS), 1)
    assert heard <= FEEDBACK and parameters_among(heard) == set(PARAMETERS)
    assert next(widget for widget in widgets if widget["id"] == "in_gain")["range"]["75%"] == 0
