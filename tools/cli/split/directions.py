"""`talkover split directions`."""

from pathlib import Path
from typing import Annotated

import typer

MethodOption = Annotated[
    str,
    typer.Option(metavar="NAME", help="wiener is the best; tasnet is the published network, and hard its baseline."),
]
WeightsOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="For tasnet: a network from `talkover train directions`.")
]


def directions(
    mix: Annotated[Path, typer.Argument(metavar="FILE", help="A stereo recording of any length.")],
    folder: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where the five files go.")],
    method: MethodOption = "wiener",
    weights: WeightsOption = None,
) -> None:
    """Write 1.wav to 5.wav: the stereo field in five slices from left to right, which add up to the mono mix.

    Example: talkover split directions song.flac -o parts
    """
    from talkover.tools.split_directions import find_method, split_directions

    split_directions(mix, folder, find_method(method, weights))
