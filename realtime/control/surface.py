"""How the parameter table is laid out for fingers: on the page, and in the layouts for other apps."""

import re
from collections.abc import Mapping

from talkover.dsp.parameter_kinds import Number, Parameter, Value
from talkover.dsp.parameters import DEFAULTS, FADER_OFF_DB, MICS, PARAMETERS
from talkover.presets.preset import node_of

_NODE_TITLES = {"in": "Music", "mic": "Microphone", "mics": "All microphones", "out": "Output"}
_NODE_TITLES |= {node: f"Microphone {number}" for number, node in enumerate(MICS[1:], 2)}
_TITLES = {"lowcut": "Low cut", "deess": "De-ess", "speakers": "Loudspeakers"}

FADERS = {name for name, row in PARAMETERS.items() if isinstance(row, Number) and row.lowest == FADER_OFF_DB}

# What may stand beside the desk on the first screen: the main controls of each job, under their labels there.
_JOBS = (
    {"balance.voice": "Voice", "balance.background": "Background"},
    {"vocals.gain": "Singer"},
    {"mixer.clarity": "Clarity", "mixer.carve": "Carve"},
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
        found.setdefault(_node_title(name), []).append(parameter)
    return found


def title_of(parameter: Parameter) -> str:
    word = parameter.name.partition(".")[2]
    return _TITLES.get(word, word.replace("_", " ").capitalize())


def label_of(parameter: Parameter) -> str:
    """Its name for those who never see a flag or an address, such as "Output gain"."""
    return f"{_node_title(parameter.name)} {title_of(parameter).lower()}"


def with_labels(text: str) -> str:
    """The text with each parameter's label in place of its name. What a user typed is in quotes, and stays."""
    return re.sub(
        r"(?<![\w/'])\w+\.\w+",
        lambda word: label_of(PARAMETERS[word[0]]) if word[0] in PARAMETERS else word[0],
        text,
    )


def _node_title(name: str) -> str:
    return _NODE_TITLES.get(node_of(name), node_of(name).capitalize())
