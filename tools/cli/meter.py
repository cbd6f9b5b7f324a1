"""`talkover meter`."""

from pathlib import Path
from typing import Annotated

import typer

from talkover.tools.arguments import JsonOption, TrackOption


def meter(
    mix: Annotated[Path, typer.Argument(metavar="FILE", help="A stereo recording of any length.")],
    picture: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="PICTURE", help="A .png, .jpg, .svg or .pdf.")
    ] = None,
    as_json: JsonOption = False,
    track: TrackOption = None,
) -> None:
    """Print where a mix's sources sit, and draw direction over time and over frequency.

    Example: talkover meter song.flac -o field.png
    """
    from talkover.tools.offline.meter import meter_file

    meter_file(mix, picture, as_json, track)
