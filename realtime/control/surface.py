"""How the parameter table is laid out for fingers: on the page, and in the layouts for other apps."""

from collections.abc import Mapping

from talkover.dsp.parameter_kinds import Parameter, Value
from talkover.dsp.parameters import DEFAULTS, MICS, PARAMETERS
from talkover.presets.preset import node_of

_NODE_TITLES = {"in": "Music", "mic": "Microphone", "out": "Output"}
_NODE_TITLES |= {node: f"Microphone {number}" for number, node in enumerate(MICS[1:], 2)}

# What may stand beside the desk on the first screen: the main controls of each job, under their labels there.
_JOBS = (
    {"balance.voice": "Voice", "balance.background": "Background"},
    {"vocals.gain": "Singer"},
    {"mixer.clarity": "Clarity"},
)
LIVE_LABELS = {name: label for job in _JOBS for name, label in job.items()}


def moved_controls(values: Mapping[str, Value]) -> set[str]:
    return {name for name in LIVE_LABELS if values.get(name, DEFAULTS[name]) != DEFAULTS[name]}


def live_controls(moved: set[str]) -> list[str]:
    """Those of each job with a control off its default. With no other, the mixer's, which is always at work."""
    *others, mixer = _JOBS
    return [name for job in others if moved & job.keys() for name in job] or list(mixer)


def groups(parameters: Mapping[str, Parameter] = PARAMETERS) -> dict[str, list[Parameter]]:
    """The parameters of each node, under its title."""
    found: dict[str, list[Parameter]] = {}
    for name, parameter in parameters.items():
        found.setdefault(_NODE_TITLES.get(node_of(name), node_of(name).capitalize()), []).append(parameter)
    return found


def title_of(parameter: Parameter) -> str:
    return parameter.name.partition(".")[2].replace("_", " ").capitalize()
