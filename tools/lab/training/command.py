"""`talkover train`."""

from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from talkover.dsp.errors import TalkoverError
from talkover.tools import console

EXTRA = ("torch", "scipy", "mido", "parselmouth")


class ModelName(StrEnum):
    SPEECH = "speech"
    BALANCE = "balance"
    SINGER = "singer"
    POSTFILTER = "singer-postfilter"
    BASES = "bases"
    DIRECTIONS = "directions"


def train(
    model: Annotated[
        ModelName,
        typer.Argument(
            help="The mixer's speech detector, the neural balance, the singer's network and its postfilter, "
            "the NMF's voice bases, or the tasnet."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The weights, an .npz.")],
    speech: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="Voices alone. Repeat it for more folders.")
    ] = None,
    singing: Annotated[list[Path] | None, typer.Option(metavar="DIR", help="singer: singers alone.")] = None,
    music: Annotated[list[Path] | None, typer.Option(metavar="DIR", help="Music or MIDI, with no speech.")] = None,
    noise: Annotated[list[Path] | None, typer.Option(metavar="DIR", help="Other backgrounds, with no speech.")] = None,
    rooms: Annotated[list[Path] | None, typer.Option(metavar="DIR", help="Impulse responses of rooms.")] = None,
    steps: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="By default, as many as for those shipped.")
    ] = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep progress here, and go on from it after an interruption.")
    ] = None,
    start: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Begin with these weights, such as the shipped ones.")
    ] = None,
    stems: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="directions: MIDI, or a folder of stems for each song.")
    ] = None,
    device: Annotated[str, typer.Option(metavar="NAME", help="directions: torch's name for it, such as cuda.")] = "cpu",
    no_film: Annotated[bool, typer.Option("--no-film", help="directions: the paper's ablation.")] = False,
) -> None:
    """Train a learned model from folders of recordings.

    Example: talkover train balance --speech voices --music songs --noise rooms -o balance.npz
    """
    if model is ModelName.DIRECTIONS:
        if not (stems or speech or music or noise):
            raise TalkoverError("give something to learn from: --stems, --speech, --music or --noise")
    elif stems or no_film or device != "cpu":
        raise TalkoverError("--stems, --device and --no-film act only on directions")
    elif not speech:
        raise TalkoverError("give the voices to learn from with --speech")
    for_singer = model in (ModelName.SINGER, ModelName.POSTFILTER)
    if for_singer and (noise or not (singing and music)):
        raise TalkoverError(f"{model} learns from songs that it mixes; give --singing and --music, and no --noise")
    if singing and not for_singer:
        raise TalkoverError("--singing acts only on singer and singer-postfilter; give other voices with --speech")
    if model is ModelName.POSTFILTER and checkpoint:
        raise TalkoverError("the postfilter is learned in one go; leave --checkpoint out")
    if model is ModelName.BASES and (music or noise or steps or checkpoint):
        raise TalkoverError("the bases are learned from --speech alone, in one go; leave the other options out")
    if model in (ModelName.SPEECH, ModelName.BALANCE) and not (music and noise):
        raise TalkoverError(f"the {model} network learns from backgrounds too; give both --music and --noise")
    if rooms and model is ModelName.DIRECTIONS:
        raise TalkoverError("directions makes up its own rooms; leave --rooms out")
    if (rooms or start) and model is ModelName.BASES:
        raise TalkoverError("--rooms and --start are for the networks; bases takes neither")
    missing = [name for name in EXTRA if not find_spec(name)]
    if missing:
        raise TalkoverError(f"training needs {', '.join(missing)}; in a checkout, run `pip install '.[train]'`")

    from talkover.tools.lab.training.directions.job import train_tasnet
    from talkover.tools.lab.training.job import train_bases, train_network
    from talkover.tools.lab.training.singer.job import train_postfilter, train_singer

    speech, music, noise = speech or [], music or [], noise or []
    if model is ModelName.DIRECTIONS:
        train_tasnet(stems or [], speech + music + noise, output, steps, checkpoint, device, not no_film, start)
    elif model is ModelName.SINGER:
        train_singer((singing or [], speech, music, rooms or []), output, steps, checkpoint, start)
    elif model is ModelName.POSTFILTER:
        train_postfilter((singing or [], speech, music, rooms or []), output, steps, start)
    elif music and noise:
        train_network(model, (speech, music, noise, rooms or []), output, steps, checkpoint, start)
    else:
        train_bases(speech, output)
    console.say(str(output))
