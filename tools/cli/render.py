"""`talkover render`."""

from pathlib import Path
from typing import Annotated

import typer

from talkover.tools.arguments import PresetArgument, SetOption, chosen_values, show_compiling


def render(
    preset: PresetArgument,
    programme: Annotated[Path, typer.Option("--in", metavar="FILE", help="The music, or a finished mix.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .wav, .flac, .ogg or .mp3.")],
    mic: Annotated[Path | None, typer.Option(metavar="FILE", help="The voice, at any sample rate.")] = None,
    stems: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write in.wav and mic.wav, which add up to the output.")
    ] = None,
    block: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=65536, help="The period to imitate; it changes no sample.")
    ] = None,
    assignments: SetOption = None,
) -> None:
    """Stream files through the live engine.

    Example: talkover render broadcast --in music.flac --mic voice.wav -o show.wav
    """
    values = chosen_values(preset, assignments)

    from talkover.tools.offline.render import render_files

    show_compiling()
    render_files(values, programme, mic, output, stems, block)
