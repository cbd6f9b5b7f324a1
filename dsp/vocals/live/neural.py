"""The neural method: the network of dsp/learned/network.py, taught to tell singers from a band. Audio thread."""

from collections.abc import Sequence

from talkover.dsp.core.bands import spread
from talkover.dsp.core.geometry import Geometry
from talkover.dsp.core.hop import MID, SIDE, Hop
from talkover.dsp.learned.cues import BANDS, STRIDE_HOPS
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
    step_network,
)
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats, records
from talkover.dsp.vocals.live.cues import CUES, SongCues, describe_song, set_up_song_cues
from talkover.dsp.vocals.live.tracker import Tracker

# The singer's share of mid: for the zero renderer, for the frame renderer, and with hindsight, one stride before that.
# Then the share of side, as a part of the first of them, and as a part of either other.
AHEAD, FRAMED, BEHIND, AHEAD_IN_SIDE, IN_SIDE = range(ANSWERS)
STRIDES_BEHIND = {AHEAD: -1, FRAMED: 0, BEHIND: 1}


class SingerNetwork(Record):
    network: Network
    encoder: Floats = encoder_layer(CUES)
    detail: Floats = detail_layer(CUES)
    by_band: Floats = cues_by_band(CUES)


class NeuralEstimator(Record):
    cues: SongCues
    singer: SingerNetwork
    memories: Sequence[StrideMemory] = records(StrideMemory, STRIDE_HOPS)
    current: int  # the memory of this hop
    side_share: Floats = floats(BANDS)


def set_up_neural(estimator: NeuralEstimator, geometry: Geometry) -> None:
    set_up_song_cues(estimator.cues, geometry)
    load_network(estimator.singer, shipped_weights("singer"))


@kernel
def reset_neural(estimator: NeuralEstimator) -> None:
    estimator.current = 0
    clear_memories(estimator.memories)


@kernel
def prepare_neural(estimator: NeuralEstimator) -> None:
    """Does a part of the next estimates ahead of time."""
    recall_ahead(estimator.singer.network, estimator.memories, estimator.current)


@kernel
def estimate_neural(estimator: NeuralEstimator, tracker: Tracker, hop: Hop, voice_share: Floats) -> None:
    """Fill `voice_share[MID]` and `voice_share[SIDE]` with each bin's share of singing. In a late step."""
    estimator.current = (estimator.current + 1) % STRIDE_HOPS
    memory, singer, bands = estimator.memories[estimator.current], estimator.singer, estimator.cues.mix.bands
    describe_song(estimator.cues, memory.cues, tracker, hop.spectrum[MID], hop.spectrum[SIDE], singer.by_band)
    step_network(singer, memory.network)
    mid_share = singer.network.answers[FRAMED if hop.framed else AHEAD]
    in_side = singer.network.answers[IN_SIDE if hop.framed else AHEAD_IN_SIDE]
    for band in range(BANDS):
        estimator.side_share[band] = mid_share[band] * in_side[band]
    spread(bands, mid_share, voice_share[MID])
    spread(bands, estimator.side_share, voice_share[SIDE])
    voice_share[MID, bands.bins : hop.geometry.bins] = mid_share[BANDS - 1]
    voice_share[SIDE, bands.bins : hop.geometry.bins] = estimator.side_share[BANDS - 1]
