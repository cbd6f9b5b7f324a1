"""The live node: a gain on the song's own singer, from past samples only. Audio thread.

The tracker runs for both methods. The network then answers in a late step, on the newest samples. The mixers run before
that and must hear what will be played, so the last hop's gains stand in until then.
"""

from numpy import float32

from talkover.dsp.core.geometry import MAX_BINS, Geometry
from talkover.dsp.core.hop import MID, SIDE, Hop, Node, multiply_mask
from talkover.dsp.native.fastmath import clamp, gain_of, peak_of
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.parameters import option_code
from talkover.dsp.vocals.live.neural import (
    NeuralEstimator,
    estimate_neural,
    prepare_neural,
    reset_neural,
    set_up_neural,
)
from talkover.dsp.vocals.live.tracker import (
    Tracker,
    follow_singer,
    hear_hop,
    pool_share,
    restart_tracker,
    set_up_tracker,
)

REFINED = option_code("vocals.method", "refined")

FADER_DB_PER_S = 600.0
DUCK_SWITCH_S = 0.02
METHOD_FADE_S = 0.5  # long enough for the network to find its feet

_ONE = float32(1)


class Vocals(Record):
    tracker: Tracker
    neural: NeuralEstimator
    awake: bool
    neural_runs: bool
    fader_db: float
    duck: float  # 0 to 1
    refined_weight: float  # 0 to 1; both methods are heard while it is between
    neural_share: Floats = floats(2, MAX_BINS)
    refined_share: Floats = floats(2, MAX_BINS)  # that of side stays zero
    gains: Floats = floats(2, MAX_BINS)  # never zero


def set_up_vocals(vocals: Vocals, geometry: Geometry) -> None:
    set_up_tracker(vocals.tracker, geometry)
    set_up_neural(vocals.neural, geometry)
    vocals.gains[:] = 1


@kernel
def _follow_controls(vocals: Vocals, hop: Hop) -> None:
    controls, hop_s = hop.controls, hop.geometry.hop_s
    step_db = FADER_DB_PER_S * hop_s
    vocals.fader_db = clamp(controls.vocals_gain, vocals.fader_db - step_db, vocals.fader_db + step_db)
    step = hop_s / DUCK_SWITCH_S
    vocals.duck = clamp(hop.duck * controls.vocals_duck, vocals.duck - step, vocals.duck + step)
    step = hop_s / METHOD_FADE_S if vocals.awake else 1.0
    vocals.refined_weight = clamp(vocals.refined_weight + (step if controls.vocals_method == REFINED else -step), 0, 1)


@entry
def hear_song(vocals: Vocals, hop: Hop) -> None:
    """With the duck switched on it listens all the time, so as to know the band when the presenter starts."""
    _follow_controls(vocals, hop)
    was_awake, neural_ran = vocals.awake, vocals.neural_runs
    vocals.awake = vocals.fader_db != 0 or vocals.duck > 0 or hop.controls.vocals_duck > 0
    vocals.neural_runs = vocals.awake and vocals.refined_weight < 1
    hop.programme_needed_late |= vocals.neural_runs
    if vocals.awake and not was_awake:
        restart_tracker(vocals.tracker)
        vocals.gains[:] = 1
    if vocals.neural_runs and not neural_ran:
        reset_neural(vocals.neural)
    if vocals.awake:
        start, stop = hop.geometry.window - hop.geometry.hop, hop.geometry.window
        hear_hop(vocals.tracker, hop.geometry, hop.history[MID, start:stop], hop.history[SIDE, start:stop])


@entry
def track_singer(vocals: Vocals, hop: Hop) -> None:
    if not vocals.awake:
        return
    follow_singer(vocals.tracker, hop.geometry)
    if vocals.refined_weight > 0:
        pool_share(vocals.tracker, vocals.refined_share[MID, : hop.geometry.bins])
    for bus in (MID, SIDE):
        multiply_mask(hop, bus, vocals.gains[bus])


@kernel
def _replace_gains(vocals: Vocals, hop: Hop, bus: int, singer: float32) -> None:
    mask, gains, weight = hop.mask[bus], vocals.gains[bus], float32(vocals.refined_weight)
    neural, refined = vocals.neural_share[bus], vocals.refined_share[bus]
    for k in range(hop.geometry.bins):
        gain = _ONE + (singer - _ONE) * min(neural[k] + weight * (refined[k] - neural[k]), _ONE)
        mask[k] = mask[k] / gains[k] * gain
        gains[k] = gain


@entry
def mask_singer(vocals: Vocals, hop: Hop) -> None:
    if not vocals.awake:
        return
    if vocals.neural_runs:
        estimate_neural(vocals.neural, vocals.tracker, hop, vocals.neural_share)
        if peak_of(hop.power[SIDE, : hop.geometry.bins]) == 0:
            vocals.neural_share[SIDE, : hop.geometry.bins] = 0  # a flat mask needs no filter, so mono costs less
    for bus in (MID, SIDE):
        _replace_gains(vocals, hop, bus, gain_of(vocals.fader_db - vocals.duck * hop.controls.mixer_depth))


@entry
def prepare_singer(vocals: Vocals, _hop: Hop) -> None:
    if vocals.neural_runs:
        prepare_neural(vocals.neural)


VOCALS = Node(
    Vocals,
    set_up_vocals,
    (hear_song, track_singer),
    needs=("duck",),
    late_steps=(mask_singer,),
    closing_steps=(prepare_singer,),
)
