"""One run of training, from folders to a file of weights."""

from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator

from talkover.dsp.network import Weights
from talkover.presets.files import written_whole
from talkover.tools import console
from talkover.tools.training.corpus import Corpus
from talkover.tools.training.detector import DetectorModel, Microphones
from talkover.tools.training.fitting import fit
from talkover.tools.training.mixes import Mixes
from talkover.tools.training.separator import SeparatorModel

REPORTS = 20


def _train_network(name: str, corpus: Corpus, random: Generator, steps: int | None) -> Weights:
    torch.manual_seed(0)
    model = DetectorModel() if name == "speech" else SeparatorModel()
    examples = Microphones(corpus, random) if name == "speech" else Mixes(corpus, random)
    steps, losses = steps or model.steps, []
    with console.progress("Training", steps) as advance:
        for step, loss in enumerate(fit(model, examples.new_stream, steps), 1):
            advance(1)
            losses.append(loss)
            if len(losses) >= steps / REPORTS or step == steps:
                console.note(f"step {step} of {steps}: loss {np.mean(losses):.4f}")
                losses.clear()
    return model.weights()


def train_model(
    name: str, speech: list[Path], music: list[Path], noise: list[Path], output: Path, steps: int | None
) -> None:
    """An output that cannot be written is told first, and one that exists stays as it is until the very end."""
    with written_whole(output) as draft:
        random = np.random.default_rng(0)
        corpus = Corpus(speech, music, noise)
        corpus.add_synthetic(random)
        console.note(
            f"learning from {corpus.speech.minutes:.0f} minutes of speech, {corpus.music.minutes:.0f} of music "
            f"and {corpus.noise.minutes:.0f} of noise"
        )
        halved = {layer: rows.astype(np.float16) for layer, rows in _train_network(name, corpus, random, steps).items()}
        with draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **halved)
    console.say(str(output))
