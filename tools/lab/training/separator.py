"""The network of dsp/learned/network.py as a torch model, and what `balance` is punished for.

Errors are measured on compressed magnitudes, as loudness grows, with one fader and then the other all the way down.
Other terms keep the wanted source's loudness, and the voice's envelopes, which carry the words. A key or a
knock is over too soon to count for much in a mean, so its frames weigh more.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from talkover.dsp.learned.cues import BANDS, CENTRES_HZ, CUES
from talkover.dsp.learned.network import (
    ANSWERS,
    CONTEXT_UNITS,
    CORRECTION_UNITS,
    DETAIL_UNITS,
    GROUP_BANDS,
    GROUP_FEATURES,
    GROUP_UNITS,
    GROUPS,
    HEARD_BANDS,
    REVIEW_UNITS,
    SUMMARY_UNITS,
    WHOLE_UNITS,
)
from talkover.tools.lab.training.data.mixes import COMPRESSION, FADER_DOWN
from talkover.tools.lab.training.fitting import Memory, Model, recur


class Strictness(NamedTuple):
    leftover: float  # whoever pulls a fader all the way down minds most what is still there
    lost: float  # fear of that alone would make the wanted source quieter, which PESQ misses and a listener does not


# With no delay, caution costs more of the voice.
AHEAD, FRAMED = Strictness(2.3, 1.7), Strictness(5.5, 5.9)
SIDE, BACKGROUND = Strictness(1.5, 0.65), Strictness(1.5, 5.0)

BACKGROUND_WEIGHT = 0.15  # more people want the voice than the rest, and they listen harder
FRAMED_WEIGHT, SIDE_WEIGHT, ENVELOPE_WEIGHT = 1.4, 0.2, 1.5
ENVELOPE_FRAMES = 24  # 384 ms, as in ESTOI
STRIKE_WEIGHT = 3.0  # added to that of the background that is left

_BAND_WEIGHTS = torch.where(torch.from_numpy((CENTRES_HZ > 120) & (CENTRES_HZ < 4200)), 1.0, 0.4)
_BESIDE = torch.arange(-1, BANDS + 1).clamp(0, BANDS - 1)
# The zero renderer's short filter blurs a mask about this much.
SMOOTHING = (torch.eye(BANDS)[:, _BESIDE].unfold(1, 3, 1) * torch.tensor([0.25, 0.5, 0.25])).sum(2)
_THIRDS = torch.round(3 * torch.log2(torch.from_numpy(CENTRES_HZ) / 150))
_THIRD_OCTAVES = (_THIRDS[:, None] == _THIRDS[(_THIRDS >= 0) & (_THIRDS < 15)].unique()).float()


class NetworkModel(Model):
    cues: int  # of each band

    def __init__(self) -> None:
        super().__init__()
        self.encoder = nn.Linear(HEARD_BANDS * self.cues, GROUP_UNITS)
        self.encoder_residual = nn.Linear(GROUP_UNITS, GROUP_UNITS)
        self.summary = nn.Linear(GROUPS * GROUP_UNITS, SUMMARY_UNITS)
        self.whole = nn.LSTM(SUMMARY_UNITS, WHOLE_UNITS)
        self.context = nn.Linear(WHOLE_UNITS + SUMMARY_UNITS, GROUPS * CONTEXT_UNITS)
        self.group = nn.LSTM(GROUP_UNITS + CONTEXT_UNITS, GROUP_UNITS)
        self.review = nn.Linear(GROUPS * GROUP_UNITS, REVIEW_UNITS)
        self.correction = nn.Linear(REVIEW_UNITS, GROUPS * CORRECTION_UNITS)
        self.detail = nn.Linear(GROUP_FEATURES + HEARD_BANDS * self.cues, DETAIL_UNITS)
        self.detail_residual = nn.Linear(DETAIL_UNITS, DETAIL_UNITS)
        self.decision = nn.Linear(GROUP_UNITS + DETAIL_UNITS, GROUP_BANDS * ANSWERS)

    def blank_memory(self, streams: int) -> Memory:
        return [torch.zeros(streams, 2, WHOLE_UNITS), torch.zeros(streams, GROUPS, 2, GROUP_UNITS)]

    def forward(self, cues: Tensor, memory: Memory) -> tuple[Tensor, Memory]:
        """From (frames, streams, BANDS * cues) to (frames, streams, ANSWERS, BANDS)."""
        heard = nn.functional.pad(cues, (self.cues, self.cues))
        heard = heard.unfold(2, HEARD_BANDS * self.cues, GROUP_BANDS * self.cues).contiguous()
        encoded = _with_residual(self.encoder_residual, self.encoder(heard).relu_())
        summary = self.summary(encoded.flatten(2)).relu_()
        whole, whole_memory = recur(self.whole, summary, memory[0])
        context = _of_two(self.context, whole, summary).unflatten(2, (GROUPS, CONTEXT_UNITS))
        groups, group_memory = recur(self.group, torch.cat([encoded, context], 3), memory[1])
        corrections = self.correction(self.review(groups.flatten(2)).relu_()).unflatten(2, (GROUPS, CORRECTION_UNITS))
        detail = _of_two(self.detail, torch.cat([groups, context, corrections], 3), heard).relu_()
        decided = _of_two(self.decision, groups, _with_residual(self.detail_residual, detail))
        log_odds = decided.unflatten(3, (ANSWERS, GROUP_BANDS)).transpose(2, 3).flatten(3)
        return log_odds, [whole_memory, group_memory]


class SeparatorModel(NetworkModel):
    cues, stretch, streams, steps, learning_rate = CUES, 48, 48, 80000, 2e-3
    acted_share = 0.03  # besides those of data/singing.py; with more, plain speech comes out less clean

    def loss(self, log_odds: Tensor, targets: Tensor) -> Tensor:
        ahead, framed, ahead_for_background, framed_for_background, in_side = log_odds.sigmoid().unbind(2)
        next_mid, mid, side = targets.unbind(2)
        ahead, ahead_for_background = ahead @ SMOOTHING, ahead_for_background @ SMOOTHING
        voice = (
            _voice_error(ahead, next_mid, AHEAD, 1 + STRIKE_WEIGHT * _strikes(next_mid))
            + FRAMED_WEIGHT * _voice_error(framed, mid, FRAMED)
            + SIDE_WEIGHT * _voice_error(framed.detach() * in_side, side, SIDE)
        )
        background = (
            _background_error(ahead_for_background, next_mid)
            + _background_error(framed_for_background, mid)
            + SIDE_WEIGHT * _background_error(framed_for_background.detach() * in_side, side)
        )
        envelopes = _envelope_error(ahead, next_mid) + _envelope_error(framed, mid)
        return voice + BACKGROUND_WEIGHT * background + ENVELOPE_WEIGHT * envelopes


def _with_residual(layer: nn.Linear, values: Tensor) -> Tensor:
    return values + layer(values).relu_()


def _of_two(layer: nn.Linear, first: Tensor, second: Tensor) -> Tensor:
    """Quicker than joining the inputs, which would also give the cues a gradient."""
    for_first, for_second = layer.weight.split([first.shape[-1], second.shape[-1]], 1)
    return nn.functional.linear(first, for_first, layer.bias) + second @ for_second.T


def _power(compressed: Tensor) -> Tensor:
    return (2 / COMPRESSION * compressed.clamp(1e-5).log()).exp()


def _strikes(targets: Tensor) -> Tensor:
    """(frames, streams, 1), from 0 to 1: how far the background leaps out of what is usual for it."""
    total = _power(targets[:, :, 2]).sum(2, keepdim=True)
    return (1 - 10 * total.median(0).values / total).relu()


def _error(share: Tensor, mix: Tensor, wanted: Tensor, strictness: Strictness, urgency: Tensor | float = 1) -> Tensor:
    """`urgency` weighs what each frame leaves of the unwanted source."""
    heard = (COMPRESSION * (FADER_DOWN + (1 - FADER_DOWN) * share).log()).exp() * mix
    missed = strictness.leftover * urgency * (heard - wanted).relu().square() + (wanted - heard).relu().square()
    lost = (wanted**3 - heard**3).relu().square()  # cubing about undoes COMPRESSION, so the loud bands count
    return ((missed + strictness.lost * lost).mean((0, 1)) * _BAND_WEIGHTS).sum()


def _voice_error(share: Tensor, targets: Tensor, strictness: Strictness, urgency: Tensor | float = 1) -> Tensor:
    mix, voice, _ = targets.unbind(2)
    return _error(share, mix, voice, strictness, urgency)


def _background_error(share: Tensor, targets: Tensor) -> Tensor:
    mix, _, background = targets.unbind(2)
    return _error(1 - share, mix, background, BACKGROUND)


def _envelope_error(share: Tensor, targets: Tensor) -> Tensor:
    """One less the correlation of ESTOI (Jensen and Taal, 2016), over the stretches that hold a voice."""
    mix, voice = _power(targets[:, :, :2]).unbind(2)
    kept = (FADER_DOWN + (1 - FADER_DOWN) * share).square() * mix
    correlation = (_envelopes(kept) * _envelopes(voice)).sum(3).mean(1)
    heard, spoken = (power.unflatten(0, (-1, ENVELOPE_FRAMES)).sum((1, 3)) for power in (mix, voice))
    return ((1 - correlation) * (spoken > 0.05 * heard)).mean()


def _envelopes(power: Tensor) -> Tensor:
    """(stretches, frames, streams, third octaves), normalised over time and then over frequency."""
    envelopes = (power @ _THIRD_OCTAVES + 1e-9).sqrt().unflatten(0, (-1, ENVELOPE_FRAMES))
    for axis in (1, 3):
        envelopes = envelopes - envelopes.mean(axis, keepdim=True)
        envelopes = envelopes * (envelopes.square().sum(axis, keepdim=True) + 1e-9).rsqrt()
    return envelopes
