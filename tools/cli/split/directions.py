"""`talkover split directions`."""

from pathlib import Path
from typing import Annotated

import typer

from talkover.tools.arguments import DirectionMethodOption, DirectionWeightsOption, TrackOption


def directions(
    mixes: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Stereo recordings, or folders of them.")],
    folder: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Where the five files go; a folder in it for each of several."
        ),
    ],
    method: DirectionMethodOption = "tasnet",
    weights: DirectionWeightsOption = None,
    track: TrackOption = None,
) -> None:
    """Write 1.wav to 5.wav: the stereo field in five slices from left to right, which add up to the mono mix.

    Example: talkover split directions song.flac -o parts
    """
    from talkover.tools.offline.batch import split_each
    from talkover.tools.offline.split_directions import STEMS, find_method, split_directions

    chosen = find_method(method, weights)
    split_each(mixes, folder, STEMS, lambda mix, into: split_directions(mix, into, chosen, track))
