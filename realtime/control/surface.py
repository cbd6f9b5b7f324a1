"""How the parameter table is laid out for fingers: on the page, and in the layouts for other apps."""

from talkover.dsp.parameter_kinds import Parameter
from talkover.dsp.parameters import PARAMETERS
from talkover.presets.preset import node_of

_NODE_TITLES = {"in": "Music", "mic": "Microphone", "out": "Output"}


def groups() -> dict[str, list[Parameter]]:
    """The parameters of each node, under its title."""
    found: dict[str, list[Parameter]] = {}
    for name, parameter in PARAMETERS.items():
        found.setdefault(_NODE_TITLES.get(node_of(name), node_of(name).capitalize()), []).append(parameter)
    return found


def title_of(parameter: Parameter) -> str:
    return parameter.name.partition(".")[2].replace("_", " ").capitalize()
