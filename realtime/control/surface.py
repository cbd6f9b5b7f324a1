"""How the parameter table is laid out for fingers: on the page, and in the layouts for other apps."""

from collections.abc import Mapping

from talkover.dsp.parameter_kinds import Parameter
from talkover.dsp.parameters import PARAMETERS
from talkover.presets.preset import MIC_NODES, node_of

_NODE_TITLES = {"in": "Music", "mic": "Microphone", "out": "Output"}
_NODE_TITLES |= {node: f"Microphone {number}" for number, node in enumerate(MIC_NODES[1:], 2)}


def groups(parameters: Mapping[str, Parameter] = PARAMETERS) -> dict[str, list[Parameter]]:
    """The parameters of each node, under its title."""
    found: dict[str, list[Parameter]] = {}
    for name, parameter in parameters.items():
        found.setdefault(_NODE_TITLES.get(node_of(name), node_of(name).capitalize()), []).append(parameter)
    return found


def title_of(parameter: Parameter) -> str:
    return parameter.name.partition(".")[2].replace("_", " ").capitalize()
