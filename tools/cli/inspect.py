"""`talkover presets`, `params` and `check`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from talkover.dsp.errors import TalkoverError
from talkover.tools import console
from talkover.tools.arguments import JsonOption, PresetArgument, chosen_preset

MarkdownOption = Annotated[bool, typer.Option("--markdown", hidden=True)]  # for the manual


def presets(as_json: JsonOption = False, markdown: MarkdownOption = False) -> None:
    """List the presets, built in and saved."""
    from talkover.presets.library import BUILT_IN_FOLDER, preset_paths
    from talkover.presets.preset import read_preset

    rows = []
    for path in preset_paths().values():
        try:
            description = read_preset(path).description or f"Saved in {path}"
        except TalkoverError as error:
            description = f"Cannot be loaded: {error}"
        rows.append({"name": path.stem, "description": description, "file": str(path)})
    if as_json:
        print(json.dumps(rows, indent=2))
    elif markdown:
        built_in = (row for row in rows if Path(row["file"]).parent == BUILT_IN_FOLDER)
        console.show_markdown(("Preset", "For"), ((f"`{row['name']}`", row["description"]) for row in built_in))
    else:
        console.show_table(("Preset", "For"), ((row["name"], row["description"]) for row in rows))


def params(
    as_json: JsonOption = False,
    mics: Annotated[int, typer.Option(metavar="N", help="Also show those of microphones 2 to N; JSON has all.")] = 1,
    studio: Annotated[bool, typer.Option("--studio", help="Also show those of `talkover run --studio`.")] = False,
    markdown: MarkdownOption = False,
) -> None:
    """List the parameters that presets, --set and OSC share."""
    from dataclasses import asdict

    from talkover.dsp.parameters import PARAMETERS, check_mics, parameters_for

    check_mics(mics)
    table = (PARAMETERS if markdown or as_json else parameters_for(mics, studio)).values()
    headings = ("Parameter", "Default", "Takes", "Meaning")
    rows = [(row.name, row.show(row.default), row.allowed, row.help) for row in table]
    if as_json:
        print(json.dumps([asdict(row) | {"type": type(row).__name__.lower()} for row in table], indent=2))
    elif markdown:
        marked = [(f"`{name}`", f"`/{name.replace('.', '/')}`", *rest) for name, *rest in rows]
        console.show_markdown((headings[0], "OSC", *headings[1:]), marked)
    else:
        console.show_table(headings, rows)


def check(preset: PresetArgument) -> None:
    """Test a preset without starting anything, and show what it changes."""
    from talkover.dsp.parameters import DEFAULTS, PARAMETERS

    values = chosen_preset(preset).values
    console.say(f"{preset} is a valid preset")
    for name, value in values.items():
        if value != DEFAULTS[name]:
            console.say(f"  {name} = {PARAMETERS[name].show(value)}")
