"""OSCQuery's description of our addresses, after Vidvox's proposal."""

from collections.abc import Iterator, Sequence
from typing import Any

from aiohttp import web

from talkover.dsp.parameter_kinds import Choice, Number, Parameter, Value
from talkover.dsp.parameters import PARAMETERS
from talkover.realtime.control.osc import addresses
from talkover.realtime.control.osc.packets import Argument
from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.readings import SILENCE_DB

Node = dict[str, Any]

NO_ACCESS, READ, WRITE = 0, 1, 2
CORE_ATTRIBUTES = ("FULL_PATH", "CONTENTS", "TYPE")
OPTIONAL_ATTRIBUTES = ("ACCESS", "VALUE", "RANGE", "DESCRIPTION", "UNIT", "CLIPMODE")

_TYPE_TAGS = {bool: "T", int: "i", float: "f", str: "s"}
_UNITS = {"dB": "gain.db", "dBFS": "gain.db", "ms": "time.ms", "Hz": "time.hz"}
_METERS = (  # in the order of their addresses
    ("Peak of the programme before its fader, dBFS", SILENCE_DB, 0),
    ("Peak of the microphone before its fader, dBFS", SILENCE_DB, 0),
    ("Peak of the output, dBFS", SILENCE_DB, 0),
    ("How far the music is cut, dB", 0, 40),
    ("How far the voice is raised, dB", 0, 24),
    ("1 while somebody speaks on air", 0, 1),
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


def tree(supervisor: Supervisor, presets: Sequence[str]) -> Node:
    """`/fader` and `/toggle` are left out: some clients refuse a method that also contains others."""
    root: Node = _container("/") | {"DESCRIPTION": supervisor.name}
    for method in _methods(supervisor, presets):
        node, (*branches, leaf) = root, method["FULL_PATH"].split("/")[1:]
        for depth, branch in enumerate(branches, 1):
            node = node["CONTENTS"].setdefault(branch, _container("/" + "/".join(branches[:depth])))
        node["CONTENTS"][leaf] = method
    return root


def _methods(supervisor: Supervisor, presets: Sequence[str]) -> Iterator[Node]:
    settings, status = supervisor.settings, supervisor.status()
    for name, parameter in PARAMETERS.items():
        yield _parameter(parameter, settings.values[name])
    yield _method(addresses.LOAD_ADDRESS, "Load a preset", WRITE, [settings.preset]) | {"RANGE": [{"VALS": presets}]}
    yield _method(addresses.SAVE_ADDRESS, "Save the settings under this name", WRITE, [""])
    yield _method(addresses.PRESET_ADDRESS, "The preset last loaded or saved", READ, [settings.preset])
    meters = (*addresses.meter_messages(supervisor.levels()), *addresses.field_messages(supervisor.field()))
    for meter, (description, least, most) in zip(meters, _METERS, strict=True):
        ranges = [{"MIN": least, "MAX": most}] * len(meter.arguments)
        yield _method(meter.address, description, READ, meter.arguments) | {"RANGE": ranges}
    yield _method(addresses.STATUS_ADDRESS, ", ".join(status._fields), READ, status)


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
