"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from talkover.dsp.errors import TalkoverError
from talkover.tools import console

if TYPE_CHECKING:
    from talkover.dsp.parameter_kinds import Value
    from talkover.presets.preset import Preset

PresetArgument = Annotated[
    str, typer.Argument(metavar="PRESET", help="A name from `talkover presets`, or a TOML file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NODE.PARAM=VALUE", help="Change one value of the preset; see `talkover params`."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
TrackOption = Annotated[
    str | None,
    typer.Option(metavar="N|LANGUAGE", help="A film's audio track, counted from 1 or as en or ger; else its default."),
]
DirectionMethodOption = Annotated[
    str,
    typer.Option(metavar="NAME", help="tasnet is the best; wiener is quicker, for dry mixes; hard is the baseline."),
]
DirectionWeightsOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="For tasnet: a network from `talkover train directions`.")
]


def chosen_values(preset: str, assignments: list[str] | None) -> "dict[str, Value]":
    """Every parameter's value: the preset's, then each `--set`."""
    return chosen_preset(preset).over() | assigned_values(assignments)


def chosen_preset(name_or_path: str) -> "Preset":
    from talkover.presets.library import load_preset

    preset = load_preset(name_or_path)
    if not preset.values:
        console.note(f"{name_or_path} is empty: it sets no parameter, so each has its default")
    return preset


def assigned_values(assignments: list[str] | None) -> "dict[str, Value]":
    from talkover.dsp.parameters import find_parameter

    values = {}
    for assignment in assignments or []:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise TalkoverError(f"--set takes NODE.PARAM=VALUE, such as mixer.clarity=12, not {assignment[:100]!r}")
        parameter = find_parameter(name)
        values[parameter.name] = parameter.check(text.strip().strip("\"'"))
    return values


def show_compiling() -> None:
    """Call it before anything that may compile."""
    from talkover.dsp.native import cache

    cache.while_compiling = lambda title: console.compiling(title, cache.why_not_writable())
