"""One run of training, from folders to a file of weights."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import torch
from torch import nn

from talkover.dsp.errors import TalkoverError
from talkover.dsp.learned.layers import Weights
from talkover.presets.files import written_whole
from talkover.tools import console
from talkover.tools.lab.training.data import synthetic
from talkover.tools.lab.training.data.corpus import Corpus
from talkover.tools.lab.training.data.mixes import Mixes
from talkover.tools.lab.training.detector import DetectorModel, Microphones
from talkover.tools.lab.training.fitting import fit, load_checkpoint, save_checkpoint
from talkover.tools.lab.training.separator import SeparatorModel
from talkover.tools.lab.training.voice_bases import train_voice_bases

REPORT_STEPS = 100  # between lines of the log, and between checkpoints


def train_bases(speech: list[Path], output: Path) -> None:
    with written_whole(output) as draft, draft.open("wb") as file:
        store(train_voice_bases(Corpus(speech, [], []).speech, np.random.default_rng(0)), file)


def train_network(
    name: str,
    folders: tuple[list[Path], ...],
    output: Path,
    steps: int | None,
    checkpoint: Path | None,
    start: Path | None,
) -> None:
    """`folders` hold speech, music, noise and rooms. Faults are told first; an old output stays until the end."""
    synthetic.require("espeak-ng")
    synthetic.require("fluidsynth")
    torch.manual_seed(0)
    model = DetectorModel() if name == "speech" else SeparatorModel()
    if start:
        model.start_from(start)
    steps, taken = steps or model.steps, resume(model, checkpoint, output)
    with written_whole(output) as draft, draft.open("wb") as file:
        speech, music, noise, rooms = folders
        corpus = Corpus(speech, music, noise, rooms)
        corpus.add_synthetic(np.random.default_rng(0), model.acted_share)
        _describe(corpus)
        examples = (Microphones if name == "speech" else Mixes)(corpus, np.random.default_rng(taken))
        follow(fit(model, examples.new_stream, steps, taken), model, steps, taken, checkpoint)
        store(model.weights(), file)


def resume(model: nn.Module, checkpoint: Path | None, output: Path) -> int:
    """The steps that are already taken."""
    if not checkpoint:
        return 0
    if checkpoint.resolve() == output.resolve():
        raise TalkoverError(f"{output} cannot be both the checkpoint and the output")
    if not checkpoint.exists():
        save_checkpoint(checkpoint, model, 0)
        return 0
    taken = load_checkpoint(checkpoint, model)
    console.note(f"going on from step {taken}")
    return taken


def follow(losses: Iterator[float], model: nn.Module, steps: int, taken: int, checkpoint: Path | None) -> None:
    """Takes the steps, with a log and checkpoints."""
    with console.progress("Training", max(steps - taken, 0)) as advance:
        recent = []
        for step, loss in enumerate(losses, taken + 1):
            advance(1)
            recent.append(loss)
            if step % REPORT_STEPS == 0 or step == steps:
                console.note(f"step {step} of {steps}: loss {np.mean(recent):.4f}")
                recent.clear()
                if checkpoint:
                    save_checkpoint(checkpoint, model, step)


def _describe(corpus: Corpus) -> None:
    console.note(
        f"learning from {corpus.speech.minutes:.0f} minutes of speech, {corpus.music.minutes:.0f} of music "
        f"and {corpus.noise.minutes:.0f} of noise"
    )


def store(weights: Weights, file: BinaryIO) -> None:
    np.savez_compressed(file, allow_pickle=False, **{name: rows.astype(np.float16) for name, rows in weights.items()})
