"""One run of training for the singer's networks, from folders to a file of weights."""

from pathlib import Path

import numpy as np
import torch

from talkover.dsp.learned.layers import WEIGHTS_FOLDER
from talkover.presets.files import written_whole
from talkover.tools import console
from talkover.tools.lab.training.data import synthetic
from talkover.tools.lab.training.fitting import fit
from talkover.tools.lab.training.job import follow, resume, store
from talkover.tools.lab.training.singer import postfilter
from talkover.tools.lab.training.singer.model import Examples, SingerModel
from talkover.tools.lab.training.singer.songs import Repertoire, Songs

Folders = tuple[list[Path], ...]  # of singing, speech, music and rooms

KEPT_OF_START = 0.3  # of earlier weights, in those that are written: a mean of two runs does better on real singers


def _songs(folders: Folders, random: np.random.Generator) -> Songs:
    repertoire = Repertoire(*folders)
    console.note(
        f"learning from {repertoire.singing.minutes:.0f} minutes of singing, {repertoire.speech.minutes:.0f} of speech "
        f"and {repertoire.music.minutes:.0f} of music; making more from them first"
    )
    repertoire.add_synthetic(np.random.default_rng(0))
    return Songs(repertoire, random)


def _live_model(start: Path) -> SingerModel:
    synthetic.require("fluidsynth")
    torch.manual_seed(0)
    model = SingerModel()
    model.start_from(start)
    return model


def train_singer(
    folders: Folders, output: Path, steps: int | None, checkpoint: Path | None, start: Path | None
) -> None:
    """It begins as the network of `balance`, unless it is given another start."""
    model = _live_model(start or WEIGHTS_FOLDER / "balance.npz")
    began = {name: matrix.copy() for name, matrix in model.weights().items()}
    kept = KEPT_OF_START if start else 0
    steps, taken = steps or model.steps, resume(model, checkpoint, output)
    with written_whole(output) as draft, draft.open("wb") as file:
        random = np.random.default_rng(1 + taken)
        examples = Examples(_songs(folders, random), random)
        follow(fit(model, examples.new_stream, steps, taken), model, steps, taken, checkpoint)
        store({name: kept * began[name] + (1 - kept) * matrix for name, matrix in model.weights().items()}, file)


def train_postfilter(folders: Folders, output: Path, steps: int | None, start: Path | None) -> None:
    """`start` is the live network whose answers they improve."""
    live, random = _live_model(start or WEIGHTS_FOLDER / "singer.npz").weights(), np.random.default_rng(0)
    with written_whole(output) as draft, draft.open("wb") as file:
        store(postfilter.train(random, _songs(folders, random), live, steps or postfilter.STEPS), file)
