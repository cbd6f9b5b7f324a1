"""The neural method: the network of dsp/learned/network.py, taught to tell a voice from all else. Audio thread."""

from collections.abc import Sequence

from numpy import float32

from talkover.dsp.core.bands import spread
from talkover.dsp.core.geometry import Geometry
from talkover.dsp.core.hop import MID, SIDE
from talkover.dsp.learned.cues import BANDS, CUES, STRIDE_HOPS, MixCues, hear_mix, set_up_mix_cues
from talkover.dsp.learned.layers import shipped_weights
from talkover.dsp.learned.network import (
    ANSWERS,
    Network,
    StrideMemory,
    clear_memories,
    cues_by_band,
    detail_layer,
    encoder_layer,
    load_network,
    recall_ahead,
    show_cues,
    step_network,
)
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Complexes, Floats, Record, floats, records

# Shares of mid for the zero renderer and for the frame renderer. Whoever turns a source down minds most what is left of
# it, so each comes twice, with doubt going one way or the other. Last is the share of side, as a part of any of them.
AHEAD_FOR_VOICE, FRAMED_FOR_VOICE, AHEAD_FOR_BACKGROUND, FRAMED_FOR_BACKGROUND, IN_SIDE = range(ANSWERS)

# How much of the way to its answer a band of the voice goes in each hop: as it opens in doubt, as it opens when sure,
# and as it shuts. Answers about sound that is still to come waver more.
AHEAD_PACE, FRAMED_PACE = (0.3, 0.7, 0.6), (0.45, 0.45, 0.8)
BACKGROUND_OPENING = float32(0.5)


class NeuralEstimator(Record):
    cues: MixCues
    memories: Sequence[StrideMemory] = records(StrideMemory, STRIDE_HOPS)
    current: int  # the memory of this hop
    bins: int

    network: Network
    encoder: Floats = encoder_layer(CUES)
    detail: Floats = detail_layer(CUES)
    by_band: Floats = cues_by_band(CUES)
    shares: Floats = floats(2, BANDS)


def set_up_neural(estimator: NeuralEstimator, geometry: Geometry) -> None:
    estimator.bins = geometry.bins
    set_up_mix_cues(estimator.cues, geometry)
    load_network(estimator, shipped_weights("balance"))


@kernel
def reset_neural(estimator: NeuralEstimator) -> None:
    estimator.current = 0
    estimator.shares[:] = 0.5
    clear_memories(estimator.memories)


@kernel
def prepare_neural(estimator: NeuralEstimator) -> None:
    """Does a part of the next estimates ahead of time."""
    recall_ahead(estimator.network, estimator.memories, estimator.current)


@kernel
def _steady_voice(answers: Floats, shares: Floats, pace: tuple[float, float, float]) -> None:
    """A share that leaps for one hop lets the background burst through, and one that drops bites into the voice."""
    doubtful, sure, shutting = float32(pace[0]), float32(pace[1]), float32(pace[2])
    for band in range(BANDS):
        answer, share = answers[band], shares[band]
        opening = doubtful + (sure - doubtful) * answer * answer
        shares[band] = share + (opening if answer > share else shutting) * (answer - share)


@kernel
def _steady_background(answers: Floats, shares: Floats) -> None:
    """The background opens slowly, and shuts at once."""
    for band in range(BANDS):
        shares[band] = max(answers[band], shares[band] + BACKGROUND_OPENING * (answers[band] - shares[band]))


@kernel
def estimate_neural(
    estimator: NeuralEstimator, mid: Complexes, side: Complexes, framed: bool, for_voice: bool, voice_share: Floats
) -> None:
    """Fill `voice_share[MID]` and `voice_share[SIDE]` with each bin's share of voice, by amplitude. Once a hop.

    `for_voice` says that the background is the one that is turned down.
    """
    estimator.current = (estimator.current + 1) % STRIDE_HOPS
    memory, shares, answers = estimator.memories[estimator.current], estimator.shares, estimator.network.answers
    hear_mix(estimator.cues, memory.cues, mid, side)
    show_cues(estimator.by_band, estimator.cues.values, 0)
    step_network(estimator, memory.network)
    if for_voice and framed:
        _steady_voice(answers[FRAMED_FOR_VOICE], shares[MID], FRAMED_PACE)
    elif for_voice:
        _steady_voice(answers[AHEAD_FOR_VOICE], shares[MID], AHEAD_PACE)
    elif framed:
        copy(answers[FRAMED_FOR_BACKGROUND], shares[MID])
    else:
        _steady_background(answers[AHEAD_FOR_BACKGROUND], shares[MID])
    for band in range(BANDS):
        shares[SIDE, band] = shares[MID, band] * answers[IN_SIDE, band]
    for bus in (MID, SIDE):
        spread(estimator.cues.bands, shares[bus], voice_share[bus])
        voice_share[bus, estimator.cues.bands.bins : estimator.bins] = shares[bus, BANDS - 1]
