"""`talkover split directions`."""

from pathlib import Path
from typing import Annotated

import typer

from talkover.tools.arguments import DirectionMethodOption, DirectionWeightsOption


def directions(
    mix: Annotated[Path, typer.Argument(metavar="FILE", help="A stereo recording of any length.")],
    folder: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where the five files go.")],
    method: DirectionMethodOption = "wiener",
    weights: DirectionWeightsOption = None,
) -> None:
    """Write 1.wav to 5.wav: the stereo field in five slices from left to right, which add up to the mono mix.

    Example: talkover split directions song.flac -o parts
    """
    from talkover.tools.offline.split_directions import find_method, split_directions

    split_directions(mix, folder, find_method(method, weights))
