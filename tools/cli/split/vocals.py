"""`talkover split vocals`."""

from pathlib import Path
from typing import Annotated

import typer

MethodOption = Annotated[
    str,
    typer.Option(metavar="NAME", help="refined is the best; rpca-f0 is the published method, and rpca its baseline."),
]


def vocals(
    song: Annotated[Path, typer.Argument(metavar="FILE", help="A song or a whole show, mono or stereo.")],
    folder: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where the three files go.")],
    method: MethodOption = "refined",
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw the melody over the spectrogram, as a .png.")
    ] = None,
) -> None:
    """Write vocals.wav and accompaniment.wav, which add up to the song, and the melody as f0.csv.

    Example: talkover split vocals song.flac -o parts --picture parts/melody.png
    """
    from talkover.tools.offline.split_vocals import find_method, split_vocals

    split_vocals(song, folder, find_method(method), picture)
