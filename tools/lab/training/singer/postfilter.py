"""The postfilter of `split vocals`: two small networks, which judge one bin at a time by what the live network found.

Most bins hold next to nothing, so they are drawn by their magnitudes, and a few thousand stand for a whole song.
"""

from collections.abc import Iterator
from math import ceil

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from talkover.dsp.learned.layers import Weights
from talkover.dsp.native.records import Floats
from talkover.dsp.vocals.neural.evidence import CUES, TURN_SCALE
from talkover.dsp.vocals.neural.method import ANSWERS, ROUNDS, Hearing, postfiltered
from talkover.dsp.vocals.refined import rotate
from talkover.tools import console
from talkover.tools.lab.training.data.corpus import RATE_HZ
from talkover.tools.lab.training.fitting import Model, backpropagated, descend
from talkover.tools.lab.training.singer.songs import Songs

UNITS = 64
STEPS, BATCH, LEARNING_RATE = 8000, 2048, 5e-3
STEPS_FOR_A_SONG, BINS_OF_A_SONG = 16, 6000
PHASE_WEIGHT = 0.8  # more than live, as the vocals are listened to as well as the band
LEAST_ERROR = 0.01  # of the song's power
LEVEL = 0.1


class PostfilterModel(Model):
    def __init__(self) -> None:
        super().__init__()
        self.encoder, self.residual, self.decision = (
            nn.Linear(CUES, UNITS),
            nn.Linear(UNITS, UNITS),
            nn.Linear(UNITS, ANSWERS),
        )

    def forward(self, cues: Tensor) -> Tensor:
        """The real and the imaginary part of the mask."""
        hidden = self.encoder(cues).relu()
        change, trust = self.decision(hidden + self.residual(hidden).relu()).unbind(1)
        return torch.stack([(2 * cues[:, 0] + change).sigmoid(), cues[:, 1] / TURN_SCALE * trust.sigmoid()], 1)


def _channels(mid_and_side: Floats, count: int) -> Floats:
    return mid_and_side if count == 1 else np.stack([mid_and_side.sum(0), mid_and_side[0] - mid_and_side[1:].sum(0)])


def _rows(random: Generator, songs: Songs, live: Weights, weights: Weights, done: tuple[str, ...]) -> Floats:
    """Bins of a new song, after the rounds `done`: their cues, the wanted mask, and how much an error counts."""
    mix, vocals = songs.song(LEVEL)
    hearing = Hearing(_channels(mix, len(mix)), RATE_HZ, live)
    scene, share = hearing.scene, hearing.scene.guess
    for round_ in done:
        share, _ = postfiltered(scene, share, weights, round_)
    sung = rotate(hearing.axes, hearing.framing.analyse(_channels(vocals, len(mix))))[0, :, : len(scene.hz)]
    kept = 1 - sung / np.where(np.abs(scene.ahead) > 1e-12, scene.ahead, 1)
    wanted = np.clip(1 - (1 - PHASE_WEIGHT) * np.abs(kept) - PHASE_WEIGHT * kept.real, -1, 2)
    song = scene.magnitudes + 1e-12
    # As for the live network, errors count in decibels: against those that the song has so far.
    error = np.sum((song * (share - wanted)) ** 2) + LEAST_ERROR * np.sum(song**2)
    odds = song.ravel().astype(float)
    drawn = np.unravel_index(random.choice(song.size, BINS_OF_A_SONG, p=odds / odds.sum()), song.shape)
    turn = np.clip(-kept.imag, -1.5, 1.5)
    columns: list[np.ndarray] = [*scene.cues(share), wanted, turn, song * (song.sum() / error)]
    return np.column_stack([np.broadcast_to(column, song.shape)[drawn] for column in columns]).astype(np.float32)


def _losses(model: PostfilterModel, rows: Tensor) -> Iterator[Tensor]:
    while True:
        cues, wanted, weights = rows[torch.randint(len(rows), (BATCH,))].split([CUES, ANSWERS, 1], 1)
        yield (weights * (model(cues) - wanted).square()).sum(1).mean()


def train(random: Generator, songs: Songs, live: Weights, steps: int) -> Weights:
    """One round after the other, each for so many steps, and on songs of its own."""
    weights: Weights = {}
    for number, round_ in enumerate(ROUNDS):
        rows = [_rows(random, songs, live, weights, ROUNDS[:number]) for _ in range(ceil(steps / STEPS_FOR_A_SONG))]
        model = PostfilterModel()
        gradients = backpropagated(_losses(model, torch.from_numpy(np.concatenate(rows))))
        losses = list(descend(model, gradients, LEARNING_RATE, steps, 0))
        console.note(f"{round_} round: loss {np.mean(losses[-ceil(steps / 10) :]):.4f}")
        weights |= {f"{round_}_{layer}": matrix for layer, matrix in model.weights().items()}
    return weights
