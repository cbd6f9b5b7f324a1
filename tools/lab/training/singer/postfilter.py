"""The postfilter of `split vocals`: two small networks, which judge one bin at a time by what the live network found.

Most bins hold next to nothing, so they are drawn by their magnitudes, and a few thousand stand for a whole song.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from talkover.dsp.learned.layers import Weights
from talkover.dsp.native.records import Floats
from talkover.dsp.vocals.neural.evidence import CUES, Scene
from talkover.dsp.vocals.neural.method import ROUNDS, Hearing, postfiltered
from talkover.dsp.vocals.refined import rotate
from talkover.tools import console
from talkover.tools.lab.training.data.corpus import RATE_HZ
from talkover.tools.lab.training.fitting import Model, backpropagated, descend
from talkover.tools.lab.training.singer.model import LEAST_ERROR
from talkover.tools.lab.training.singer.songs import Songs

UNITS = 48
STEPS, BATCH, LEARNING_RATE = 2400, 2048, 5e-3
STEPS_FOR_A_SONG, BINS_OF_A_SONG = 12, 6000
PHASE_WEIGHT = 0.6  # more than live, as the vocals are listened to as well as the band
LEVEL = 0.1


class PostfilterModel(Model):
    def __init__(self) -> None:
        super().__init__()
        self.encoder, self.residual, self.decision = (
            nn.Linear(CUES, UNITS),
            nn.Linear(UNITS, UNITS),
            nn.Linear(UNITS, 1),
        )

    def forward(self, cues: Tensor) -> Tensor:
        hidden = self.encoder(cues).relu()
        return (2 * cues[:, 0] + self.decision(hidden + self.residual(hidden).relu())[:, 0]).sigmoid()


def _channels(mid_and_side: Floats, count: int) -> Floats:
    return mid_and_side if count == 1 else np.stack([mid_and_side.sum(0), mid_and_side[0] - mid_and_side[1:].sum(0)])


@dataclass
class _Case:
    scene: Scene
    wanted: Floats
    share: Floats  # after the rounds that are learned so far


def _new_case(songs: Songs, live: Weights) -> _Case:
    mix, vocals = songs.song(LEVEL)
    hearing = Hearing(_channels(mix, len(mix)), RATE_HZ, live)
    scene = hearing.scene
    sung = rotate(hearing.axes, hearing.framing.analyse(_channels(vocals, len(mix))))[0, :, : len(scene.hz)]
    kept = 1 - sung / np.where(np.abs(scene.ahead) > 1e-12, scene.ahead, 1)
    wanted = np.clip(1 - (1 - PHASE_WEIGHT) * np.abs(kept) - PHASE_WEIGHT * kept.real, -1, 2)
    return _Case(scene, wanted.astype(np.float32), scene.guess)


def _rows(random: Generator, case: _Case, weights: Weights, last_round: str | None) -> Floats:
    """Bins of one song: their cues, the share that is wanted, and how much an error in it counts."""
    scene = replace(case.scene)  # a copy, so that its cues are not kept for every song
    if last_round:
        case.share = postfiltered(scene, case.share, weights, last_round)
    song = scene.magnitudes + 1e-12
    # As for the live network, errors count in decibels: against those that the song has so far.
    error = np.sum((song * (case.share - case.wanted)) ** 2) + LEAST_ERROR * np.sum(song**2)
    odds = song.ravel().astype(float)
    drawn = np.unravel_index(random.choice(song.size, BINS_OF_A_SONG, p=odds / odds.sum()), song.shape)
    columns = [*scene.cues(case.share), case.wanted, song * (song.sum() / error)]
    return np.column_stack([np.broadcast_to(column, song.shape)[drawn] for column in columns]).astype(np.float32)


def _losses(model: PostfilterModel, rows: Tensor) -> Iterator[Tensor]:
    while True:
        cues, wanted, weights = rows[torch.randint(len(rows), (BATCH,))].split([CUES, 1, 1], 1)
        yield (weights[:, 0] * (model(cues) - wanted[:, 0]).square()).mean()


def train(random: Generator, songs: Songs, live: Weights, steps: int) -> Weights:
    """One round after the other, each for so many steps."""
    weights: Weights = {}
    cases = [_new_case(songs, live) for _ in range(ceil(steps / STEPS_FOR_A_SONG))]
    for last_round, round_ in pairwise((None, *ROUNDS)):
        rows = np.concatenate([_rows(random, case, weights, last_round) for case in cases])
        model = PostfilterModel()
        losses = list(descend(model, backpropagated(_losses(model, torch.from_numpy(rows))), LEARNING_RATE, steps, 0))
        console.note(f"{round_} round: loss {np.mean(losses[-ceil(steps / 10) :]):.4f}")
        weights |= {f"{round_}_{layer}": matrix for layer, matrix in model.weights().items()}
    return weights
