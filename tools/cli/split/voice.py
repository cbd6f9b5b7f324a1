"""`talkover split voice`."""

from pathlib import Path
from typing import Annotated

import typer

from talkover.tools.arguments import TrackOption, show_compiling


def voice(
    mixes: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Finished mixes, or folders of them.")],
    folder: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Where the two files go; a folder in it for each of several."
        ),
    ],
    method: Annotated[str, typer.Option(metavar="NAME", help="neural or nmf.")] = "neural",
    track: TrackOption = None,
) -> None:
    """Write voice.wav and background.wav, which add up to the mix.

    Example: talkover split voice match.flac -o parts
    """
    from talkover.dsp.parameters import PARAMETERS

    method = str(PARAMETERS["balance.method"].check(method))

    from talkover.tools.offline.batch import split_each
    from talkover.tools.offline.split_voice import STEMS, split_voice

    show_compiling()
    split_each(mixes, folder, STEMS, lambda mix, into: split_voice(mix, into, method, track))
