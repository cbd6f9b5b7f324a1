"""One run of the direction network's training, from folders to a file of weights."""

from itertools import repeat
from pathlib import Path

import numpy as np
import torch

from talkover.dsp.errors import TalkoverError
from talkover.presets.files import written_whole
from talkover.tools.lab.training.data.corpus import PIECE_S, Recordings, find_recordings
from talkover.tools.lab.training.directions.multitracks import read_multitracks
from talkover.tools.lab.training.directions.scenes import Scenes
from talkover.tools.lab.training.directions.tasnet import TasNet
from talkover.tools.lab.training.fitting import backpropagated, descend
from talkover.tools.lab.training.job import follow, resume, store


def _checked_device(name: str) -> torch.device:
    try:
        torch.zeros(1, device=name).item()
    except (AssertionError, ImportError, RuntimeError) as error:
        raise TalkoverError(f"torch cannot train on {name!r} here; try cpu, or cuda with a CUDA build of it") from error
    return torch.device(name)


def _read_solos(folder: Path) -> Recordings:
    solos = Recordings(1, PIECE_S)
    for path in find_recordings([folder]):
        solos.add(path)
    if not solos.takes:
        raise TalkoverError(f"all that is in {folder} is silent or very short")
    return solos


def train_tasnet(
    stems: list[Path],
    solos: list[Path],
    output: Path,
    steps: int | None,
    checkpoint: Path | None,
    device: str,
    with_film: bool,
    start: Path | None = None,
) -> None:
    """`stems` hold songs, and `solos` recordings of which each is one source."""
    find_recordings([*stems, *solos])  # a wrong name is told before minutes of loading
    torch.manual_seed(0)
    model = TasNet(with_film).to(_checked_device(device))
    if start:
        model.start_from(start)
    steps, taken = steps or model.steps, resume(model, checkpoint, output)
    with written_whole(output) as draft, draft.open("wb") as file:
        scenes = Scenes(read_multitracks(stems), list(map(_read_solos, solos)), np.random.default_rng(taken))
        losses = descend(model, backpropagated(map(model.loss_on, repeat(scenes))), model.learning_rate, steps, taken)
        follow(losses, model, steps, taken, checkpoint)
        store(model.weights(), file)
