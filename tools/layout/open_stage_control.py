"""An Open Stage Control session. Its widgets send to the server's default target, and follow their own addresses."""

import json
from collections.abc import Iterator
from typing import Any

from talkover.dsp.parameter_kinds import Number, Parameter
from talkover.realtime.control.osc.addresses import SUBSCRIBE_ADDRESS, address_of_parameter
from talkover.tools.layout import pages
from talkover.tools.layout.pages import Action, Button, Control, Fader, Frame, Meter, Pages, Text, Toggle, colour_of

Widget = dict[str, Any]

FORMAT_VERSION = "1.25.0"  # the app converts, and warns about, a session that claims none or an old one

# It listens on the port that it sends from, so the subscription is a plain press.
_SUBSCRIBER = f"""\
var subscribe = () => send('{SUBSCRIBE_ADDRESS}', 1)
subscribe()
setInterval(subscribe, {pages.SUBSCRIBE_MS})
"""


def open_stage_control_session(layout: Pages) -> bytes:
    tabs = [_tab(f"page{number}", title, controls) for number, (title, controls) in enumerate(layout.items())]
    colours = {"colorBg": pages.GROUND, "colorText": pages.TEXT, "colorWidget": pages.VIOLET}
    root = {"type": "root", "id": "root", "bypass": True, "onCreate": _SUBSCRIBER, **colours, "tabs": tabs}
    return json.dumps({"version": FORMAT_VERSION, "type": "session", "content": root}, indent=2).encode() + b"\n"


def _tab(name: str, title: str, controls: list[Control]) -> Widget:
    widgets = [widget for number, control in enumerate(controls) for widget in _widgets(f"{name}_{number}", control)]
    return {"type": "tab", "id": name, "label": title, "bypass": True, "widgets": widgets}


def _widgets(name: str, control: Control) -> Iterator[Widget]:
    """Widgets of one id mirror each other, so a parameter that is on two pages has one."""
    match control:
        case Text(frame, text, address):
            yield _widget("text", name, frame, default=text, address=address or "auto")
        case Fader(frame, number, readout):
            fader = _of_parameter("fader", frame, number)
            yield _widget("text", name, readout, value=f"@{{{fader['id']}}} {number.unit}")
            yield fader | {"range": _range(number), "pips": True, "snap": False, "decimals": 1}
        case Toggle(frame, switch, label):
            yield _of_parameter("button", frame, switch) | {"mode": "toggle", "label": label, "on": 1, "off": 0}
        case Button(frame, address, word):
            # As a value, a name such as "2024" would be read as JSON, and sent as a number.
            yield _widget("button", name, frame, mode="momentary", label=word, address=address, preArgs=[word])
        case Action(frame, address, label):
            look: dict[str, object] = {"label": label, "colorWidget": pages.GREEN}
            yield _widget("button", name, frame, mode="momentary", address=address, preArgs=[1], **look)
        case Meter(frame, address):
            look = {"design": "compact", "colorWidget": pages.GREEN, "range": {"min": pages.METER_FLOOR_DB, "max": 0}}
            yield _widget("fader", name, frame, address=address, interaction=False, bypass=True, **look)


def _of_parameter(kind: str, frame: Frame, parameter: Parameter) -> Widget:
    widget = _widget(kind, parameter.name.replace(".", "_"), frame, address=address_of_parameter(parameter.name))
    return widget | {"default": parameter.encode(parameter.default), "colorWidget": colour_of(parameter)}


def _range(number: Number) -> dict[str, float]:
    steps = len(number.taper) - 1
    between = {f"{100 * step / steps:g}%": number.taper[step] for step in range(1, steps)}
    return {"min": number.lowest, **between, "max": number.highest}


def _widget(kind: str, name: str, frame: Frame, **properties: object) -> Widget:
    """Its place is in shares of the page, so that it fills any screen."""
    wholes = (pages.PAGE.width, pages.PAGE.height) * 2
    place = {key: f"{100 * size / whole:.2f}%" for key, size, whole in zip(Frame._fields, frame, wholes, strict=True)}
    return {"type": kind, "id": name, **place, **properties}
