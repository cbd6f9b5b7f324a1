"""The singer's live network as a torch model, its examples, and what it is punished for.

The main term is the error in the band's magnitudes, in decibels, so that a passage with no singer must come through
all but untouched. That alone would care little for sibilants and reverberation, so a second term is on loudness.
"""

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor

from talkover.dsp.balance.neural import AHEAD_FOR_BACKGROUND, FRAMED_FOR_BACKGROUND
from talkover.dsp.core.geometry import Geometry, bin_frequencies_hz
from talkover.dsp.core.hop import MID, SIDE
from talkover.dsp.learned import cues as mix_cues
from talkover.dsp.learned.cues import BANDS, CENTRES_HZ, TOP_HZ
from talkover.dsp.learned.layers import Weights
from talkover.dsp.learned.network import ANSWERS, GROUP_BANDS, GROUP_FEATURES, HEARD_BANDS
from talkover.dsp.native.records import Complexes, Floats
from talkover.dsp.vocals.live.cues import CUES
from talkover.dsp.vocals.live.neural import AHEAD, AHEAD_IN_SIDE, BEHIND, FRAMED, IN_SIDE, STRIDES_BEHIND
from talkover.dsp.vocals.neural.listener import cues_of, new_listener
from talkover.tools.lab.training.data import augment
from talkover.tools.lab.training.data.augment import Shelf, chance, gain_between
from talkover.tools.lab.training.data.mixes import COMPRESSION, FADER_DOWN, FRAMES, PHASE_WEIGHT, judged
from talkover.tools.lab.training.fitting import Stream
from talkover.tools.lab.training.separator import NetworkModel
from talkover.tools.lab.training.singer import undelayed
from talkover.tools.lab.training.singer.songs import Songs
from talkover.tools.lab.training.singer.undelayed import JUDGED_BANDS, MASKED_BANDS

WEIGHTS = {AHEAD: 1.6, FRAMED: 1.0, BEHIND: 0.3}  # of the answers
LEAST_ERROR = 0.025  # of the band's power: an error 16 dB down is as good as none
LOUDNESS_WEIGHT = 1.0
SHELVED_CLIPS, USES = 1200, 6  # a clip costs more to make than to learn from; these take 1.4 GB

Halves = NDArray[np.float16]


def from_balance(weights: Weights) -> Weights:
    """Weights that answer as those of `balance` do for its background, and are deaf to the tracker so far."""
    widened = dict(weights)
    for name, first in (("encoder", 0), ("detail", GROUP_FEATURES)):
        by_band = weights[name][first:-1].reshape(HEARD_BANDS, mix_cues.CUES, -1)
        rows = np.pad(by_band, ((0, 0), (0, CUES - mix_cues.CUES), (0, 0))).reshape(HEARD_BANDS * CUES, -1)
        widened[name] = np.concatenate([weights[name][:first], rows, weights[name][-1:]])
    sources = [AHEAD_FOR_BACKGROUND, FRAMED_FOR_BACKGROUND, FRAMED_FOR_BACKGROUND, IN_SIDE, IN_SIDE]
    by_answer = weights["decision"].reshape(-1, ANSWERS, GROUP_BANDS)
    return widened | {"decision": by_answer[:, sources].reshape(len(by_answer), -1)}


class SingerModel(NetworkModel):
    cues, stretch, streams, steps, learning_rate = CUES, 32, 40, 14000, 4.5e-3

    def adapted(self, weights: Weights) -> Weights:
        return from_balance(weights) if len(weights["encoder"]) == HEARD_BANDS * mix_cues.CUES + 1 else weights

    def loss(self, log_odds: Tensor, targets: Tensor) -> Tensor:
        magnitudes, samples = targets.split([5 * BANDS, 2 * undelayed.STRIDE], 3)
        magnitudes, samples = (it.unflatten(3, (n, -1)).transpose(2, 3) for it, n in ((magnitudes, 5), (samples, 2)))
        shares, (next_mid, mid, last_mid, next_side, side) = log_odds.sigmoid().unbind(2), magnitudes.unbind(2)
        (mix, band), ahead, above = samples.unbind(3), shares[AHEAD], (..., slice(JUDGED_BANDS, None))
        in_side = _masked_errors(shares[FRAMED].detach() * shares[IN_SIDE], side)
        errors = {
            AHEAD: _errors(with_no_delay(log_odds, mix), undelayed.untouched(band)).mean(2)
            + _masked_errors(ahead[above], next_mid[above])
            + _masked_errors((ahead * shares[AHEAD_IN_SIDE])[above], next_side[above]),
            FRAMED: _masked_errors(shares[FRAMED], mid) + in_side,
            BEHIND: _masked_errors(shares[BEHIND], last_mid) + in_side,
        }
        power, loudness = torch.stack([errors[answer] for answer in WEIGHTS], 2)
        weights = torch.tensor([*WEIGHTS.values()])
        return ((1 + power / LEAST_ERROR).log() + LOUDNESS_WEIGHT * loudness).mean(0) @ weights / weights.sum()


def _errors(heard: Tensor, band: Tensor) -> Tensor:
    """(2, streams): in magnitudes, and in compressed ones."""
    compressed_heard, compressed_band = ((COMPRESSION * (it + 1e-4).log()).exp() for it in (heard, band))
    return torch.stack([it.square().sum(-1).mean(0) for it in (heard - band, compressed_heard - compressed_band)])


def _gain(share: Tensor) -> Tensor:
    return 1 - (1 - FADER_DOWN) * share


def _masked_errors(share: Tensor, targets: Tensor) -> Tensor:
    mix, band = targets.unbind(2)
    return _errors(_gain(share) * mix, band)


def with_no_delay(log_odds: Tensor, mix: Tensor) -> Tensor:
    """The magnitudes of left and right that the zero renderer makes of thinned samples."""
    answers = undelayed.at_each_hop(log_odds[:, :, [AHEAD, AHEAD_IN_SIDE], :MASKED_BANDS])
    mid, in_side = answers.sigmoid().unbind(1)
    return undelayed.rendered(_gain(torch.stack([mid, mid * in_side], 1)), mix)


def kept_of(mix: Complexes, vocals: Complexes) -> Floats:
    """For each bin, the mix's magnitude times that which is wanted of it. The turn of its phase counts a little."""
    band = mix - np.float32(1 - FADER_DOWN) * vocals
    return (1 - PHASE_WEIGHT) * np.abs(mix) * np.abs(band) + PHASE_WEIGHT * (mix * band.conj()).real


def _pooling(geometry: Geometry) -> Floats:
    hz = bin_frequencies_hz(geometry)
    return np.stack([np.interp(hz, CENTRES_HZ, band) * (hz < TOP_HZ) for band in np.eye(BANDS)], 1).astype(np.float32)


def _targets(mix: Floats, vocals: Floats, pooling: Floats) -> Floats:
    """(frames, [mix, band], values): the magnitudes of each answer's mid and of two sides, and then thinned samples."""
    heard, sung = judged(mix), np.zeros((len(mix), FRAMES, augment.BINS), np.complex64)
    sung[: len(vocals)] = judged(vocals)
    buses = np.zeros((2, FRAMES, 2, BANDS), np.float32)
    buses[: len(mix), :, 0] = magnitudes = np.sqrt(augment.power_of(heard) @ pooling)
    buses[: len(mix), :, 1] = np.maximum(kept_of(heard, sung) @ pooling / (magnitudes + 1e-9), FADER_DOWN * magnitudes)
    views = [(MID, AHEAD), (MID, FRAMED), (MID, BEHIND), (SIDE, AHEAD), (SIDE, FRAMED)]
    late = [buses[bus, np.clip(np.arange(FRAMES) - STRIDES_BEHIND[answer], 0, FRAMES - 1)] for bus, answer in views]
    whole, singing = (undelayed.thinned(it).reshape(FRAMES, -1) for it in (mix, vocals))
    return np.concatenate([*late, np.stack([whole, whole - np.float32(1 - FADER_DOWN) * singing], 1)], 2)


class Examples:
    def __init__(self, songs: Songs, random: Generator) -> None:
        self._songs, self._random = songs, random
        self._poolings = [_pooling(geometry) for geometry in augment.GEOMETRIES]
        self._listeners = [new_listener(int(geometry.rate_hz)) for geometry in augment.GEOMETRIES]
        self._clips = Shelf(self._new_clip, random, SHELVED_CLIPS, USES)

    def _new_clip(self) -> tuple[Halves, Halves]:
        """Half of them are heard by a listener that remembers another song."""
        random, level = self._random, gain_between(self._random, -30, -18)
        which = random.integers(len(self._listeners))
        if chance(random, 0.5):
            self._listeners[which] = new_listener(int(augment.GEOMETRIES[which].rate_hz))
        mix, vocals = self._songs.song(level)
        targets = _targets(mix / np.float32(level), vocals / np.float32(level), self._poolings[which])
        return _halved(cues_of(self._listeners[which], mix)[:-1]), _halved(targets[:-1])

    def new_stream(self) -> Stream:
        def next_clip() -> tuple[Floats, Floats, bool]:
            cues, targets = (torch.from_numpy(part).float().numpy() for part in self._clips.draw())
            return cues, targets, chance(self._random, 0.45)

        return next_clip


def _halved(values: Floats) -> Halves:
    """torch converts ten times as fast as numpy."""
    return torch.from_numpy(values).half().numpy()
