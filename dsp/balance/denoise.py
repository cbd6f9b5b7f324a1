"""`mic.denoise`: the network of `balance` on the microphone, with no delay. Audio thread.

It listens before the fader and the mute, so it already knows the room when the microphone opens. In digital silence
the mask is shut, as it is in a quiet room: with no delay, a key would be over before an open one could close.
"""

from numpy import float32

from talkover.dsp.balance.late_mask import clear_late_mask, set_late_mask
from talkover.dsp.balance.neural import NeuralEstimator, estimate_neural, prepare_neural, reset_neural, set_up_neural
from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import KEY, MIC, MID, Hop, Node
from talkover.dsp.core.ramp import approach
from talkover.dsp.native.fastmath import gain_of, peak_of
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Complexes, Floats, Record, complexes, floats

DEPTH_S = 0.05
DROPOUT_S = 0.05  # of digital silence, through which the mask is held: the word may go on
ASLEEP_AFTER_S = 0.5  # until then, silence tells the network that a sound is over


class Denoiser(Record):
    started: bool
    waking: bool
    listening: bool
    depth_db: float
    awake_s: float  # for how much longer, if the microphone stays silent
    neural: NeuralEstimator
    no_side: Complexes = complexes(MAX_BINS)  # stays zero
    voice_share: Floats = floats(2, MAX_BINS)


def set_up_denoiser(denoiser: Denoiser, geometry: Geometry) -> None:
    set_up_neural(denoiser.neural, geometry)


@entry
def follow_depth(denoiser: Denoiser, hop: Hop) -> None:
    """The first depth is taken at once: a preset holds from the start."""
    denoiser.waking = denoiser.depth_db == 0 and hop.controls.mic_denoise > 0
    wanted_db, alpha = hop.controls.mic_denoise, one_pole_alpha(hop.geometry, DEPTH_S)
    denoiser.depth_db = approach(denoiser.depth_db, wanted_db, alpha) if denoiser.started else wanted_db
    denoiser.started = True
    if denoiser.depth_db > 0:
        denoiser.awake_s = ASLEEP_AFTER_S if hop.mic_heard else max(denoiser.awake_s - hop.geometry.hop_s, 0.0)
    in_dropout = ASLEEP_AFTER_S - DROPOUT_S < denoiser.awake_s < ASLEEP_AFTER_S
    denoiser.listening = denoiser.depth_db > 0 and denoiser.awake_s > 0 and not in_dropout
    hop.mic_needed_late |= denoiser.listening


@entry
def denoise(denoiser: Denoiser, hop: Hop) -> None:
    if denoiser.waking:
        reset_neural(denoiser.neural)
    if denoiser.depth_db == 0:
        clear_late_mask(hop, MIC)
        return
    if denoiser.listening:
        estimate_neural(denoiser.neural, hop.spectrum[MIC], denoiser.no_side, hop.framed, True, denoiser.voice_share)
    newest = hop.history[KEY, hop.geometry.hop // 2 :][: hop.geometry.window]
    if denoiser.awake_s <= ASLEEP_AFTER_S - DROPOUT_S and peak_of(newest) == 0:
        denoiser.voice_share[MID, : hop.geometry.bins] = 0
    set_late_mask(hop, MIC, denoiser.voice_share[MID], float32(1), gain_of(-denoiser.depth_db))


@entry
def prepare_denoiser(denoiser: Denoiser, _hop: Hop) -> None:
    if denoiser.listening:
        prepare_neural(denoiser.neural)


DENOISER = Node(Denoiser, set_up_denoiser, (follow_depth,), late_steps=(denoise,), closing_steps=(prepare_denoiser,))
