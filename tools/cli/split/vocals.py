"""`talkover split vocals`."""

from pathlib import Path
from typing import Annotated

import typer

from talkover.tools.arguments import TrackOption, show_compiling

MethodOption = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="neural is the best; refined is not trained; rpca-f0 is the published method, and rpca its baseline.",
    ),
]


def vocals(
    songs: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Songs or whole shows, or folders of them.")],
    folder: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Where the three files go; a folder in it for each of several."
        ),
    ],
    method: MethodOption = "neural",
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw the melody over the spectrogram, as a .png.")
    ] = None,
    track: TrackOption = None,
) -> None:
    """Write vocals.wav and accompaniment.wav, which add up to the song, and the melody as f0.csv.

    Example: talkover split vocals song.flac -o parts --picture parts/melody.png
    """
    from talkover.tools.offline.batch import is_batch, split_each
    from talkover.tools.offline.split_vocals import FILES, find_method, split_vocals

    chosen = find_method(method)
    show_compiling()

    def split(song: Path, into: Path) -> None:
        split_vocals(song, into, chosen, into / picture.name if picture and is_batch(songs) else picture, track)

    split_each(songs, folder, FILES, split)
