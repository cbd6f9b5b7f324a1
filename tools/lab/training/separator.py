"""The network of dsp/balance/neural.py as a torch model, and what it is punished for.

Errors are measured on compressed magnitudes, as loudness grows, with one fader and then the other all the way down.
A second term keeps the voice's envelopes, which carry the words.
"""

import torch
from torch import Tensor, nn

from talkover.dsp.balance.cues import BANDS, CENTRES_HZ, CUES
from talkover.dsp.balance.neural import (
    ADVICE_UNITS,
    ANSWERS,
    GROUP_BANDS,
    GROUP_CUES,
    GROUP_UNITS,
    GROUPS,
    SUMMARY_UNITS,
    WHOLE_UNITS,
)
from talkover.tools.lab.training.data.mixes import COMPRESSION, FADER_DOWN
from talkover.tools.lab.training.fitting import Memory, Model, recur

BACKGROUND_WEIGHT = 0.15  # more people want the voice than the rest, and they listen harder
SIDE_WEIGHT = 0.2
LEFTOVER_WEIGHT = 1.5  # whoever pulls a fader all the way down minds most what is still there
ENVELOPE_WEIGHT = 1.5
ENVELOPE_FRAMES = 24  # 384 ms, as in ESTOI

_BAND_WEIGHTS = torch.where(torch.from_numpy((CENTRES_HZ > 120) & (CENTRES_HZ < 4200)), 1.0, 0.4)
_BESIDE = torch.arange(-1, BANDS + 1).clamp(0, BANDS - 1)
# The zero renderer's short filter blurs a mask about this much.
_SMOOTHING = (torch.eye(BANDS)[:, _BESIDE].unfold(1, 3, 1) * torch.tensor([0.25, 0.5, 0.25])).sum(2)
_THIRDS = torch.round(3 * torch.log2(torch.from_numpy(CENTRES_HZ) / 150))
_THIRD_OCTAVES = (_THIRDS[:, None] == _THIRDS[(_THIRDS >= 0) & (_THIRDS < 15)].unique()).float()


class SeparatorModel(Model):
    stretch, streams, steps, learning_rate = 48, 32, 49500, 3e-3

    def __init__(self) -> None:
        super().__init__()
        self.encoder = nn.Linear(GROUP_CUES, GROUP_UNITS)
        self.summary = nn.Linear(GROUPS * GROUP_UNITS, SUMMARY_UNITS)
        self.whole = nn.LSTM(SUMMARY_UNITS, WHOLE_UNITS)
        self.advice = nn.Linear(WHOLE_UNITS, GROUPS * ADVICE_UNITS)
        self.group = nn.LSTM(GROUP_UNITS + ADVICE_UNITS, GROUP_UNITS)
        self.decision = nn.Linear(GROUP_UNITS, GROUP_BANDS * ANSWERS)

    def blank_memory(self, streams: int) -> Memory:
        return [torch.zeros(streams, 2, WHOLE_UNITS), torch.zeros(streams, GROUPS, 2, GROUP_UNITS)]

    def forward(self, cues: Tensor, memory: Memory) -> tuple[Tensor, Memory]:
        """From (frames, streams, BANDS * CUES) to (frames, streams, ANSWERS, BANDS)."""
        by_group = nn.functional.pad(cues, (CUES, CUES)).unfold(2, GROUP_CUES, GROUP_BANDS * CUES)
        encoded = self.encoder(by_group.contiguous()).relu_()
        whole, whole_memory = recur(self.whole, self.summary(encoded.flatten(2)).relu_(), memory[0])
        advice = self.advice(whole).unflatten(2, (GROUPS, ADVICE_UNITS))
        groups, group_memory = recur(self.group, torch.cat([encoded, advice], 3), memory[1])
        log_odds = self.decision(groups).unflatten(3, (ANSWERS, GROUP_BANDS)).transpose(2, 3).flatten(3)
        return log_odds, [whole_memory, group_memory]

    def loss(self, log_odds: Tensor, targets: Tensor) -> Tensor:
        ahead, framed, in_side = log_odds.sigmoid().unbind(2)
        next_mid, mid, side = targets.unbind(2)
        side_share = framed.detach() * in_side
        in_mid = ((ahead @ _SMOOTHING, next_mid), (framed, mid))
        errors = (_error(*pair) + ENVELOPE_WEIGHT * _envelope_error(*pair) for pair in in_mid)
        return sum(errors, SIDE_WEIGHT * _error(side_share, side))


def _error(share: Tensor, targets: Tensor) -> Tensor:
    mix, voice, background = targets.unbind(2)

    def missed(gain: Tensor, wanted: Tensor) -> Tensor:
        excess = (COMPRESSION * gain.log()).exp() * mix - wanted
        weighed = excess * nn.functional.leaky_relu(excess, 1 / LEFTOVER_WEIGHT) * LEFTOVER_WEIGHT
        return (weighed.mean((0, 1)) * _BAND_WEIGHTS).sum()

    kept = (1 - FADER_DOWN) * share
    return missed(FADER_DOWN + kept, voice) + BACKGROUND_WEIGHT * missed(1 - kept, background)


def _envelope_error(share: Tensor, targets: Tensor) -> Tensor:
    """One less the correlation of ESTOI (Jensen and Taal, 2016), over the stretches that hold a voice."""
    mix, voice = (2 / COMPRESSION * targets[:, :, :2].clamp(1e-5).log()).exp().unbind(2)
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
