"""OSCQuery's description of our addresses, after Vidvox's proposal."""

from collections.abc import Iterator, Sequence
from typing import Any

from aiohttp import web

from talkover.dsp.parameter_kinds import Choice, Number, Parameter, Value
from talkover.realtime.alarms.watch import Watch
from talkover.realtime.control.osc import addresses
from talkover.realtime.control.osc.packets import Argument, Message
from talkover.realtime.control.osc.recording import RECORD_ADDRESS, RECORDING_ADDRESSES, recording_messages

Node = dict[str, Any]

NO_ACCESS, READ, WRITE = 0, 1, 2
CORE_ATTRIBUTES = ("FULL_PATH", "CONTENTS", "TYPE")
OPTIONAL_ATTRIBUTES = ("ACCESS", "VALUE", "RANGE", "DESCRIPTION", "UNIT", "CLIPMODE")

_TYPE_TAGS = {bool: "T", int: "i", float: "f", str: "s"}
_UNITS = {"dB": "gain.db", "dBFS": "gain.db", "ms": "time.ms", "s": "time.second", "Hz": "time.hz"}
_FIELD_METERS = (  # in the order of their addresses
    ("Correlation of the programme's left and right", -1, 1),
    ("Share of the programme's power at each degree, from hard left to hard right", 0, 1),
)


def host_info(name: str, osc_port: int) -> Node:
    extensions = dict.fromkeys((*OPTIONAL_ATTRIBUTES, "LISTEN", "PATH_CHANGED"), True)
    return {"NAME": name, "OSC_PORT": osc_port, "OSC_TRANSPORT": "UDP", "EXTENSIONS": extensions}


def answer(root: Node, path: str, attribute: str) -> web.Response:
    node = root
    for part in filter(None, path.split("/")):
        if (node := node.get("CONTENTS", {}).get(part)) is None:
            raise web.HTTPNotFound(text="there is no such OSC address")
    if not attribute:
        return web.json_response(node)
    if attribute not in (*CORE_ATTRIBUTES, *OPTIONAL_ATTRIBUTES):
        raise web.HTTPBadRequest(text="there is no such OSCQuery attribute")
    if attribute == "VALUE" and not node["ACCESS"] & READ:
        return web.Response(status=web.HTTPNoContent.status_code)
    return web.json_response({attribute: node[attribute]} if attribute in node else {})


def tree(watch: Watch, presets: Sequence[str]) -> Node:
    """`/fader` and `/toggle` are left out: some clients refuse a method that also contains others."""
    root: Node = _container("/") | {"DESCRIPTION": watch.supervisor.name}
    for method in _methods(watch, presets):
        node, (*branches, leaf) = root, method["FULL_PATH"].split("/")[1:]
        for depth, branch in enumerate(branches, 1):
            node = node["CONTENTS"].setdefault(branch, _container("/" + "/".join(branches[:depth])))
        node["CONTENTS"][leaf] = method
    return root


def _methods(watch: Watch, presets: Sequence[str]) -> Iterator[Node]:
    supervisor = watch.supervisor
    settings, status = supervisor.settings, watch.status()
    for name, parameter in settings.parameters.items():
        yield _parameter(parameter, settings.values[name])
    yield _method(addresses.LOAD_ADDRESS, "Load a preset", WRITE, [settings.preset]) | {"RANGE": [{"VALS": presets}]}
    yield _method(addresses.SAVE_ADDRESS, "Save the settings under this name", WRITE, [""])
    yield _method(addresses.PRESET_ADDRESS, "The preset last loaded or saved", READ, [settings.preset])
    for message in addresses.meter_messages(supervisor.levels(), settings.mics, settings.studio):
        meter = addresses.METERS[message.address]
        yield _meter(message, meter.description, meter.lowest, meter.highest)
    for message, described in zip(addresses.field_messages(supervisor.field()), _FIELD_METERS, strict=True):
        yield _meter(message, *described)
    reset = "Start the integrated loudness and the true peak afresh"
    yield _method(addresses.RESET_ADDRESS, reset, WRITE, [1])
    yield _method(addresses.RETURN_ADDRESS, "Brings the music back now, until a new phrase starts", WRITE, [1])
    for address, arguments in addresses.air_messages(watch.air):
        yield _method(address, addresses.AIR_ADDRESSES[address], READ, arguments)
    for address, arguments in addresses.tally_messages(supervisor.levels(), settings.mics):
        yield _method(address, "1 while listeners can hear this microphone", READ, arguments)
    for address, arguments in recording_messages(supervisor):
        access = READ | WRITE if address == RECORD_ADDRESS else READ
        yield _method(address, RECORDING_ADDRESSES[address], access, arguments)
    yield _method(addresses.STATUS_ADDRESS, ", ".join(status._fields), READ, status)


def _meter(message: Message, description: str, lowest: float, highest: float) -> Node:
    ranges = [{"MIN": lowest, "MAX": highest}] * len(message.arguments)
    return _method(message.address, description, READ, message.arguments) | {"RANGE": ranges}


def _parameter(parameter: Parameter, value: Value) -> Node:
    node = _method(addresses.address_of_parameter(parameter.name), parameter.help, READ | WRITE, [value])
    if isinstance(parameter, Number):
        node |= {"RANGE": [{"MIN": float(parameter.lowest), "MAX": float(parameter.highest)}], "CLIPMODE": ["both"]}
        node |= {"UNIT": [_UNITS[parameter.unit]]} if parameter.unit in _UNITS else {}
    elif isinstance(parameter, Choice):
        node["RANGE"] = [{"VALS": parameter.options}]
    return node


def _method(address: str, description: str, access: int, values: Sequence[Argument]) -> Node:
    tags = "".join(next(tag for kind, tag in _TYPE_TAGS.items() if isinstance(value, kind)) for value in values)
    return {"FULL_PATH": address, "DESCRIPTION": description, "ACCESS": access, "TYPE": tags, "VALUE": list(values)}


def _container(address: str) -> Node:
    return {"FULL_PATH": address, "ACCESS": NO_ACCESS, "CONTENTS": {}}
