"""A TouchOSC document: compressed XML, with Lua for the subscription and the faders' readouts."""

import uuid
import zlib
from collections.abc import Iterator, Mapping
from string import Template
from xml.etree.ElementTree import Element, tostring

from talkover.realtime.control.osc.addresses import SUBSCRIBE_ADDRESS, address_of_fader, address_of_parameter
from talkover.tools.layout import pages
from talkover.tools.layout.pages import Action, Button, Control, Fader, Frame, Meter, Pages, Text, Toggle, colour_of

# TouchOSC's enumerations.
RECTANGLE, RELATIVE, MOMENTARY, TOGGLE_ON_PRESS, CENTRED = 1, 1, 0, 2, 2
ALL_CONNECTIONS = "11111"
TEXT_SIZE = 16

_SUBSCRIBER = Template("""\
local due = 0

function update()
  if getMillis() >= due then
    due = getMillis() + $interval_ms
    sendOSC('$address', $port)
  end
end
""")

# Talkover does not echo a fader while it moves, so the readout follows the taper itself.
_READOUT = Template("""\
local taper = { $taper }

function onValueChanged(key)
  local place = self.values.x * (#taper - 1)
  local below = math.min(math.floor(place), #taper - 2) + 1
  local value = taper[below] + (place + 1 - below) * (taper[below + 1] - taper[below])
  self.parent.children['$label'].values.text = string.format('%.1f', value) .. ' $unit'
end
""")

_COMMON = {
    **dict.fromkeys(("visible", "interactive", "background", "grabFocus"), True),
    "outline": False,
    "shape": RECTANGLE,
    "orientation": 0,
    "cornerRadius": 2.0,
}


def touchosc_document(layout: Pages, receive_port: int) -> bytes:
    whole = Frame(0, 0, pages.WIDTH, pages.HEIGHT)
    pager = _node("PAGER", whole, pages.GROUND, {"page": 0}, tabbar=True, tabbarSize=pages.TABS_HEIGHT, tabLabels=True)
    pager.append(_holding("children", *(_page(title, controls) for title, controls in layout.items())))
    script = _SUBSCRIBER.substitute(interval_ms=pages.SUBSCRIBE_MS, address=SUBSCRIBE_ADDRESS, port=receive_port)
    root = _node("GROUP", whole, pages.GROUND, {}, name="talkover", script=script)
    root.append(_holding("children", pager))
    return zlib.compress(tostring(_holding("lexml", root, version="3"), "UTF-8", xml_declaration=True))


def _page(title: str, controls: list[Control]) -> Element:
    tab = {"tabColorOff": "#1d2430", "tabColorOn": "#3a3560", "textColorOff": pages.TEXT, "textColorOn": pages.TEXT}
    page = _node("GROUP", pages.PAGE._replace(top=pages.TABS_HEIGHT), pages.GROUND, {}, tabLabel=title, **tab)
    page.append(_holding("children", *(node for control in controls for node in _nodes(control))))
    return page


def _nodes(control: Control) -> Iterator[Element]:
    match control:
        case Text(frame, text, address):
            label = _label(frame, text)
            yield _wired(label, address, _partial("VALUE", "STRING", "text"), send=False) if address else label
        case Fader(frame, number, readout):
            name, taper = f"{number.name} readout", ", ".join(map(str, number.taper))
            script = _READOUT.substitute(taper=taper, label=name, unit=number.unit)
            fader = _fader(frame, colour_of(number), number.fader_of(number.default), cursor=True, script=script)
            yield _label(readout, number.show(number.default), name)
            yield _wired(fader, address_of_fader(number.name), _partial("VALUE", "FLOAT", "x"))
        case Toggle(frame, switch, text):
            button = _button(frame, colour_of(switch), TOGGLE_ON_PRESS, bool(switch.default))
            yield _wired(button, address_of_parameter(switch.name), _partial("VALUE", "FLOAT", "x"))
            yield _label(frame, text)
        case Button(frame, address, word):
            button = _button(frame, pages.VIOLET, MOMENTARY)
            yield _wired(button, address, _partial("CONSTANT", "STRING", word), receive=False, when="RISE")
            yield _label(frame, word)
        case Action(frame, address, text):
            button = _button(frame, pages.GREEN, MOMENTARY)
            yield _wired(button, address, _partial("VALUE", "FLOAT", "x"), receive=False, when="RISE")
            yield _label(frame, text)
        case Meter(frame, address):
            meter = _fader(frame, pages.GREEN, 0.0, cursor=False, interactive=False)
            yield _wired(meter, address, _partial("VALUE", "FLOAT", "x", pages.METER_FLOOR_DB, 0), send=False)


def _label(frame: Frame, text: str, name: str = "label") -> Element:
    look = {"textColor": pages.TEXT, "textSize": TEXT_SIZE, "textAlignH": CENTRED, "textAlignV": CENTRED}
    return _node("LABEL", frame, pages.GROUND, {"text": text}, name=name, background=False, interactive=False, **look)


def _fader(frame: Frame, colour: str, position: float, **properties: object) -> Element:
    """It is relative, so that a touch on its track never makes it jump."""
    return _node("FADER", frame, colour, {"x": position}, bar=True, response=RELATIVE, responseFactor=100, **properties)


def _button(frame: Frame, colour: str, kind: int, lit: bool = False) -> Element:
    return _node("BUTTON", frame, colour, {"x": lit}, buttonType=kind, press=True, release=True)


def _node(kind: str, frame: Frame, colour: str, values: Mapping[str, object], **properties: object) -> Element:
    named = {"name": kind.lower(), "frame": frame, "color": colour, **_COMMON, **properties}
    unlocked = {"locked": False, "lockedDefaultCurrent": False, "defaultPull": 0}
    return _holding(
        "node",
        _holding("properties", *(_property(key, value) for key, value in named.items())),
        _holding("values", *(_record("value", key=key, default=value, **unlocked) for key, value in values.items())),
        ID=str(uuid.uuid4()),
        type=kind,
    )


def _property(key: str, value: object) -> Element:
    if isinstance(value, Frame):
        kind, content = "r", _record("value", **dict(zip("xywh", value, strict=True)))
    elif "color" in key.lower():
        shares = (round(byte / 255, 3) for byte in bytes.fromhex(f"{value}ff"[1:]))
        kind, content = "c", _record("value", **dict(zip("rgba", shares, strict=True)))
    else:
        kind, content = {bool: "b", int: "i", float: "f", str: "s"}[type(value)], _leaf("value", value)
    return _holding("property", _leaf("key", key), content, type=kind)


def _wired(
    node: Element, address: str, argument: Element, send: bool = True, receive: bool = True, when: str = "ANY"
) -> Element:
    osc = _record("osc", enabled=True, send=send, receive=receive, feedback=False, connections=ALL_CONNECTIONS)
    osc.append(
        _holding("triggers", _record("trigger", var="text" if node.get("type") == "LABEL" else "x", condition=when))
    )
    osc.extend((_holding("path", _partial("CONSTANT", "STRING", address)), _holding("arguments", argument)))
    node.append(_holding("messages", osc))
    return node


def _partial(source: str, conversion: str, value: str, lowest: float = 0, highest: float = 1) -> Element:
    return _record("partial", type=source, conversion=conversion, value=value, scaleMin=lowest, scaleMax=highest)


def _record(tag: str, **fields: object) -> Element:
    return _holding(tag, *(_leaf(name, value) for name, value in fields.items()))


def _holding(tag: str, *children: Element, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.extend(children)
    return element


def _leaf(tag: str, value: object) -> Element:
    element = Element(tag)
    element.text = str(int(value) if isinstance(value, bool) else value)
    return element
