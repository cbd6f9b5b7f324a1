"""What a host reads about the plug-ins before it loads them, in Turtle."""

import json
from collections.abc import Iterable, Iterator

from talkover.dsp.engine.ports import INPUTS
from talkover.dsp.parameter_kinds import Choice, Number, Parameter, Switch, Value
from talkover.tools.plugin.catalogue import (
    ENABLED,
    MINOR_VERSION,
    MOST_LATENCY_SAMPLES,
    OPTIONAL,
    PLUGINS,
    AudioPort,
    Plugin,
    symbol_of,
)

_PREFIXES = """\
@prefix doap: <http://usefulinc.com/ns/doap#> .
@prefix lv2: <http://lv2plug.in/ns/lv2core#> .
@prefix pg: <http://lv2plug.in/ns/ext/port-groups#> .
@prefix pprops: <http://lv2plug.in/ns/ext/port-props#> .
@prefix pset: <http://lv2plug.in/ns/ext/presets#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix units: <http://lv2plug.in/ns/extensions/units#> .
"""
_UNITS = {"dB": "units:db", "dBFS": "units:db", "ms": "units:ms", "s": "units:s", "Hz": "units:hz", "%": "units:pc"}


def turtle_files(binary: str) -> dict[str, str]:
    files = {"manifest.ttl": [statement for plugin in PLUGINS for statement in _manifest(plugin, binary)]}
    for plugin in PLUGINS:
        files[f"{plugin.key}.ttl"] = [_plugin(plugin), *_groups(plugin)]
        if presets := list(_presets(plugin)):
            files[f"{plugin.key}-presets.ttl"] = presets
    return {name: "\n".join([_PREFIXES, *statements]) for name, statements in files.items()}


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # Turtle's escapes include JSON's


def _about(uri: str, *facts: str) -> str:
    return f"<{uri}>\n    " + " ;\n    ".join(facts) + " .\n"


def _node(facts: Iterable[str]) -> str:
    return "[\n        " + " ;\n        ".join(facts) + "\n    ]"


def _number(row: Parameter, value: Value) -> str:
    return repr(row.encode(value))


def _manifest(plugin: Plugin, binary: str) -> Iterator[str]:
    yield _about(plugin.uri, "a lv2:Plugin", f"lv2:binary <{binary}>", f"rdfs:seeAlso <{plugin.key}.ttl>")
    for name in plugin.presets():
        yield _about(
            f"{plugin.uri}#{name}",
            "a pset:Preset",
            f"lv2:appliesTo <{plugin.uri}>",
            f"rdfs:label {_text(name)}",
            f"rdfs:seeAlso <{plugin.key}-presets.ttl>",
        )


def _plugin(plugin: Plugin) -> str:
    ports = [
        *(_audio(plugin, port) for port in plugin.audio),
        _latency(),
        *(_control(row, plugin.defaults.get(row.name, row.default)) for row in plugin.control_ports),
    ]
    return _about(
        plugin.uri,
        f"a lv2:Plugin, lv2:{plugin.category}",
        f"doap:name {_text(f'Talkover {plugin.key}')}",
        f"rdfs:comment {_text(plugin.summary)}",
        "doap:license <https://spdx.org/licenses/GPL-3.0-or-later>",
        f"lv2:minorVersion {MINOR_VERSION}",
        "lv2:microVersion 0",
        "lv2:optionalFeature lv2:hardRTCapable",
        f"pg:mainInput <{plugin.uri}#in>",
        f"pg:mainOutput <{plugin.uri}#out>",
        "lv2:port " + ", ".join(_node([*facts, f"lv2:index {index}"]) for index, facts in enumerate(ports)),
    )


def _groups(plugin: Plugin) -> Iterator[str]:
    for group in dict.fromkeys(port.group for port in plugin.audio):
        ports = [port for port in plugin.audio if port.group == group]
        yield _about(
            f"{plugin.uri}#{group}",
            f"a pg:{_direction(ports[0])}Group, pg:{'Stereo' if len(ports) == 2 else 'Mono'}Group",
            f"lv2:symbol {_text(f'{group}_group')}",
            f"rdfs:label {_text(group.replace('_', ' ').capitalize())}",
            *([f"pg:sideChainOf <{plugin.uri}#in>"] if group == "side_chain" else []),
        )


def _direction(port: AudioPort) -> str:
    return "Input" if port.slots[0] < INPUTS else "Output"


def _audio(plugin: Plugin, port: AudioPort) -> Iterator[str]:
    yield f"a lv2:AudioPort, lv2:{_direction(port)}Port"
    yield from (f"lv2:symbol {_text(port.symbol)}", f"lv2:name {_text(port.name)}")
    yield from (f"pg:group <{plugin.uri}#{port.group}>", f"lv2:designation pg:{port.channel}")
    if port.group == "side_chain":
        yield "lv2:portProperty lv2:isSideChain, lv2:connectionOptional"


def _latency() -> Iterator[str]:
    yield from ("a lv2:ControlPort, lv2:OutputPort", 'lv2:symbol "latency"', 'lv2:name "Latency"')
    yield from ("lv2:designation lv2:latency", "lv2:portProperty lv2:reportsLatency, lv2:integer, pprops:notOnGUI")
    yield from ("lv2:minimum 0", f"lv2:maximum {MOST_LATENCY_SAMPLES}", "units:unit units:frame")


def _control(row: Parameter, default: Value) -> Iterator[str]:
    yield from ("a lv2:ControlPort, lv2:InputPort", f"lv2:symbol {_text(symbol_of(row))}")
    yield from (f"lv2:name {_text(row.name.replace('.', ' ').capitalize())}", f"rdfs:comment {_text(row.help)}")
    for fact, value in (("default", default), ("minimum", row.at_fader(0)), ("maximum", row.at_fader(1))):
        yield f"lv2:{fact} {_number(row, value)}"
    if row.name in OPTIONAL:
        yield "lv2:portProperty lv2:connectionOptional"
    if row is ENABLED:
        yield "lv2:designation lv2:enabled"
    if isinstance(row, Switch):
        yield "lv2:portProperty lv2:toggled"
    elif isinstance(row, Choice):
        yield "lv2:portProperty lv2:integer, lv2:enumeration"
        for option in row.options:
            yield f"lv2:scalePoint [ rdfs:label {_text(option)} ; rdf:value {_number(row, option)} ]"
    elif isinstance(row, Number) and row.unit:
        unit, shown = _text(row.unit), _text(f"%.1f {row.unit}")
        own = f"[ a units:Unit ; rdfs:label {unit} ; units:symbol {unit} ; units:render {shown} ]"
        yield f"units:unit {_UNITS.get(row.unit, own)}"
        if row.unit == "ms" and row.lowest > 0:
            yield "lv2:portProperty pprops:logarithmic"


def _presets(plugin: Plugin) -> Iterator[str]:
    for name, (description, values) in plugin.presets().items():
        ports = (
            _node([f"lv2:symbol {_text(symbol_of(row))}", f"pset:value {_number(row, values[row.name])}"])
            for row in plugin.controls
        )
        yield _about(
            f"{plugin.uri}#{name}",
            "a pset:Preset",
            f"lv2:appliesTo <{plugin.uri}>",
            f"rdfs:comment {_text(description)}",
            "lv2:port " + ", ".join(ports),
        )
