"""How likely it is that a hop holds a voice, and that it holds only background. Audio thread.

A voice pauses, so it stands over the recent floor; and the voice bases explain it well.
"""

import numpy as np
from numpy import float32

from talkover.dsp.balance.nmf.mel import BANDS, CENTRES_HZ, TINY
from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.native.fastmath import exp, log
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

# How much of a voice lives in each band.
VOICE_WEIGHTS = np.interp(np.log(CENTRES_HZ), np.log([60, 200, 3000, 10000]), [0, 1, 1, 0]).astype(float32)

LEVEL_S = 0.007
FLOOR_SPANS = 8
SPAN_S = 0.07

# Log-odds of a voice.
ODDS_PER_RISE = 6.5  # for each neper over the floor
ODDS_PER_FIT = 2.6  # from none of the spectrum on the voice bases to all of it
ODDS_PER_SIDE = 3.5  # against, when the side shows all of the spectrum to be background
ODDS_AGAINST = 4.2

VOICE_RELEASE_S = 0.05
BACKGROUND_EXPONENT = 2.5  # a voice learned as background does more harm than a background learned late
LEAST_DOUBT = 1e-3  # so that unbroken speech still teaches something


class Likelihood(Record):
    voice: float
    background: float
    span: int
    span_age_s: float
    level: Floats = floats(BANDS)
    lowest: Floats = floats(FLOOR_SPANS, BANDS)  # the least level in each of the last spans


@kernel
def _rise_over_floor(likelihood: Likelihood, geometry: Geometry, spectrum: Floats) -> float:
    """In nepers, where voices live."""
    level, lowest, step = likelihood.level, likelihood.lowest, float32(one_pole_alpha(geometry, LEVEL_S))
    likelihood.span_age_s += geometry.hop_s
    if likelihood.span_age_s >= SPAN_S:
        likelihood.span, likelihood.span_age_s = (likelihood.span + 1) % FLOOR_SPANS, 0.0
        lowest[likelihood.span] = np.inf
    rise = weight = float32(0)
    for band in range(BANDS):
        level[band] += step * (spectrum[band] - level[band])
        floor = lowest[likelihood.span, band] = min(lowest[likelihood.span, band], level[band])
        for span in range(FLOOR_SPANS):
            floor = min(floor, lowest[span, band])
        if level[band] > TINY:
            rise += VOICE_WEIGHTS[band] * log(level[band] / (floor + TINY))
            weight += VOICE_WEIGHTS[band]
    return float(rise / (weight + TINY))


@kernel
def weigh_evidence(likelihood: Likelihood, geometry: Geometry, spectrum: Floats, voice: Floats, side: Floats) -> None:
    """`voice` is the part of `spectrum` on the voice bases, and `side` the background that the side channel shows."""
    explained = shown = whole = TINY
    for band in range(BANDS):
        explained += VOICE_WEIGHTS[band] * min(voice[band], spectrum[band])
        shown += VOICE_WEIGHTS[band] * min(side[band], spectrum[band])
        whole += VOICE_WEIGHTS[band] * spectrum[band]
    odds = ODDS_PER_RISE * _rise_over_floor(likelihood, geometry, spectrum) - ODDS_AGAINST
    odds += float((ODDS_PER_FIT * explained - ODDS_PER_SIDE * shown) / whole)
    now = 1 / (1 + float(exp(float32(-odds))))
    likelihood.voice = max(now, likelihood.voice + one_pole_alpha(geometry, VOICE_RELEASE_S) * (now - likelihood.voice))
    likelihood.background = max(1 - likelihood.voice, LEAST_DOUBT) ** BACKGROUND_EXPONENT
