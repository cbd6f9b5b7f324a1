"""`talkover demo`."""

from pathlib import Path
from typing import Annotated

import typer

from talkover.tools.arguments import PresetArgument, SetOption, chosen_values, show_compiling


def demo(
    preset: PresetArgument = "broadcast",
    folder: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to write.")] = Path(
        "talkover-demo"
    ),
    play: Annotated[bool, typer.Option("--play", help="Use the running JACK server, and play both aloud.")] = False,
    assignments: SetOption = None,
) -> None:
    """Record a voice over music, with and without Talkover. Needs no sound card."""
    values = chosen_values(preset, assignments)

    from talkover.tools.demo.recording import record_demo

    show_compiling()
    record_demo(values, folder, play)
