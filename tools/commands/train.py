"""`talkover train`."""

from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from talkover.dsp.errors import TalkoverError
from talkover.tools import console

EXTRA = ("torch", "scipy", "mido")


class ModelName(StrEnum):
    SPEECH = "speech"
    BALANCE = "balance"
    BASES = "bases"


def train(
    model: Annotated[
        ModelName, typer.Argument(help="The mixer's speech detector, the neural balance, or the NMF's voice bases.")
    ],
    speech: Annotated[list[Path], typer.Option(metavar="DIR", help="Voices alone. Repeat it for more folders.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The weights, an .npz.")],
    music: Annotated[list[Path] | None, typer.Option(metavar="DIR", help="Music or MIDI, with no speech.")] = None,
    noise: Annotated[list[Path] | None, typer.Option(metavar="DIR", help="Other backgrounds, with no speech.")] = None,
    steps: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="By default, as many as for those shipped.")
    ] = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep progress here, and go on from it after an interruption.")
    ] = None,
) -> None:
    """Train a learned model from folders of recordings.

    Example: talkover train balance --speech voices --music songs --noise rooms -o balance.npz
    """
    if model is ModelName.BASES and (music or noise or steps or checkpoint):
        raise TalkoverError("the bases are learned from --speech alone, in one go; leave the other options out")
    if model is not ModelName.BASES and not (music and noise):
        raise TalkoverError(f"the {model} network learns from backgrounds too; give both --music and --noise")
    missing = [name for name in EXTRA if not find_spec(name)]
    if missing:
        raise TalkoverError(f"training needs {', '.join(missing)}; in a checkout, run `pip install '.[train]'`")

    from talkover.tools.training.job import train_bases, train_network

    if music and noise:
        train_network(model, (speech, music, noise), output, steps, checkpoint)
    else:
        train_bases(speech, output)
    console.say(str(output))
