"""One run of training, from folders to a file of weights."""

from pathlib import Path
from typing import BinaryIO

import numpy as np
import torch

from talkover.dsp.errors import TalkoverError
from talkover.dsp.network import Weights
from talkover.presets.files import written_whole
from talkover.tools import console
from talkover.tools.training import synthetic
from talkover.tools.training.corpus import Corpus
from talkover.tools.training.detector import DetectorModel, Microphones
from talkover.tools.training.fitting import fit, load_checkpoint, save_checkpoint
from talkover.tools.training.mixes import Mixes
from talkover.tools.training.separator import SeparatorModel
from talkover.tools.training.voice_bases import train_voice_bases

REPORT_STEPS = 100  # between lines of the log, and between checkpoints


def train_bases(speech: list[Path], output: Path) -> None:
    with written_whole(output) as draft, draft.open("wb") as file:
        _store(train_voice_bases(Corpus(speech, [], []).speech, np.random.default_rng(0)), file)


def train_network(
    name: str, folders: tuple[list[Path], ...], output: Path, steps: int | None, checkpoint: Path | None
) -> None:
    """`folders` hold speech, music and noise. Faults are told first, and an old output stays until the very end."""
    if checkpoint and checkpoint.resolve() == output.resolve():
        raise TalkoverError(f"{output} cannot be both the checkpoint and the output")
    synthetic.require("espeak-ng")
    synthetic.require("fluidsynth")
    torch.manual_seed(0)
    model = DetectorModel() if name == "speech" else SeparatorModel()
    steps, taken = steps or model.steps, 0
    if checkpoint and checkpoint.exists():
        taken = load_checkpoint(checkpoint, model)
        console.note(f"going on from step {taken}")
    elif checkpoint:
        save_checkpoint(checkpoint, model, 0)

    with written_whole(output) as draft, draft.open("wb") as file:
        corpus = _gather(*folders)
        examples = (Microphones if name == "speech" else Mixes)(corpus, np.random.default_rng(taken))
        with console.progress("Training", max(steps - taken, 0)) as advance:
            losses = []
            for step, loss in enumerate(fit(model, examples.new_stream, steps, taken), taken + 1):
                advance(1)
                losses.append(loss)
                if step % REPORT_STEPS == 0 or step == steps:
                    console.note(f"step {step} of {steps}: loss {np.mean(losses):.4f}")
                    losses.clear()
                    if checkpoint:
                        save_checkpoint(checkpoint, model, step)
        _store(model.weights(), file)


def _gather(speech: list[Path], music: list[Path], noise: list[Path]) -> Corpus:
    corpus = Corpus(speech, music, noise)
    corpus.add_synthetic(np.random.default_rng(0))
    console.note(
        f"learning from {corpus.speech.minutes:.0f} minutes of speech, {corpus.music.minutes:.0f} of music "
        f"and {corpus.noise.minutes:.0f} of noise"
    )
    return corpus


def _store(weights: Weights, file: BinaryIO) -> None:
    np.savez_compressed(file, allow_pickle=False, **{name: rows.astype(np.float16) for name, rows in weights.items()})
