"""`talkover split voice`."""

from pathlib import Path
from typing import Annotated

import typer

from talkover.tools.arguments import show_compiling


def voice(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A finished mix.")],
    folder: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where the two files go.")],
    method: Annotated[str, typer.Option(metavar="NAME", help="neural or nmf.")] = "neural",
) -> None:
    """Write voice.wav and background.wav, which add up to the mix.

    Example: talkover split voice match.flac -o parts
    """
    from talkover.dsp.parameters import PARAMETERS

    method = str(PARAMETERS["balance.method"].check(method))

    from talkover.tools.offline.split_voice import split_voice

    show_compiling()
    split_voice(source, folder, method)
