"""`talkover train`."""

from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from talkover.dsp.errors import TalkoverError

EXTRA = ("torch", "scipy", "mido")


class ModelName(StrEnum):
    SPEECH = "speech"
    BALANCE = "balance"


def train(
    model: Annotated[
        ModelName, typer.Argument(help="The mixer's speech detector, or the network of the neural balance.")
    ],
    speech: Annotated[list[Path], typer.Option(metavar="DIR", help="Voices alone. Repeat it for more folders.")],
    music: Annotated[list[Path], typer.Option(metavar="DIR", help="Music or MIDI files, with no speech.")],
    noise: Annotated[list[Path], typer.Option(metavar="DIR", help="Other backgrounds, with no speech.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The weights, an .npz.")],
    steps: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="By default, as many as for those shipped.")
    ] = None,
) -> None:
    """Train a learned model from folders of recordings.

    Example: talkover train balance --speech voices --music songs --noise rooms -o balance.npz
    """
    missing = [name for name in EXTRA if not find_spec(name)]
    if missing:
        raise TalkoverError(f"training needs {', '.join(missing)}; in a checkout, run `pip install '.[train]'`")

    from talkover.tools.training.job import train_model

    train_model(model, speech, music, noise, output, steps)
