"""`mixer.method = "formant"`: the smart mixer of Owaki, Asahioka and Takahashi. Audio thread.

Inside the voice's formant bands it raises the voice, and cuts the bins where music is still louder. Equation numbers
are the paper's. We add that it acts only on speech, never makes the room ring, and can hold its cut;
docs/on-air/mixer.md lists what the paper leaves open.
"""

import numpy as np
from numpy import float32

from talkover.dsp.core.controls import fader_gain
from talkover.dsp.core.geometry import MAX_BINS, Geometry, bin_frequencies_hz, one_pole_alpha
from talkover.dsp.core.hop import MIC, MID, SIDE, Hop, Node, multiply_mask, while_mic_is_heard
from talkover.dsp.mixer.levels import room_left_db
from talkover.dsp.mixer.lpc import Predictor, fit_envelope, set_up_predictor
from talkover.dsp.mixer.voice_activity import BY_OPEN_MICROPHONE
from talkover.dsp.native.kernels import entry, kernel, summing_kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.parameters import option_code

SELECTED = option_code("mixer.method", "formant")

PAPER_HOP_S = 256 / 44100
FORMANT_WIDTH_HZ = 473.73
P1, P2, P3, P4 = 3.0, 100.0, 3.0, 6.0  # the boost passes through (1, 1), (P1, P3) and (P2, P4)
ALPHA = 0.708  # the cut's step in each of the paper's hops

POWER_MEMORY_S = 0.01
FULL_SCALE_DB_SPL = 96  # a sine's; one step of 16 bits is then about the threshold of hearing
ARRIVED = float32(1e-3)
METERED_HZ = 4000
USUAL_CUT_S = 1.0
FIRST_USUAL_CUT = {100: 1.0, 200: 0.4, 4000: 0.4, 8000: 1.0}  # by frequency in hertz, until somebody has spoken


class FormantMixer(Record):
    predictor: Predictor
    reach_bins: int
    alpha: float
    working: bool
    hearing_threshold: Floats = floats(MAX_BINS)
    voice_now: Floats = floats(MAX_BINS)
    music_now: Floats = floats(MAX_BINS)
    voice_power: Floats = floats(MAX_BINS)
    music_power: Floats = floats(MAX_BINS)
    chosen: Floats = floats(MAX_BINS)  # D_G, as 0 or 1
    boost: Floats = floats(MAX_BINS)  # G_A
    cut: Floats = floats(MAX_BINS)  # G_B
    usual_cut: Floats = floats(MAX_BINS)  # its mean over the last second of speech
    voice_gain: Floats = floats(MAX_BINS)  # both after smoothing
    music_gain: Floats = floats(MAX_BINS)


def set_up_formant_mixer(mixer: FormantMixer, geometry: Geometry) -> None:
    set_up_predictor(mixer.predictor, geometry)
    mixer.reach_bins = int(FORMANT_WIDTH_HZ / 2 / geometry.bin_hz)
    mixer.alpha = ALPHA ** (geometry.hop_s / PAPER_HOP_S)
    khz = np.clip(bin_frequencies_hz(geometry) / 1000, 0.02, 20)
    db_spl = 3.64 * khz**-0.8 - 6.5 * np.exp(-0.6 * (khz - 3.3) ** 2) + 1e-3 * khz**4  # Terhardt, 1979
    mixer.hearing_threshold[: geometry.bins] = 0.5 * 10 ** ((db_spl - FULL_SCALE_DB_SPL) / 10)
    mixer.cut[:] = mixer.voice_gain[:] = mixer.music_gain[:] = 1
    mixer.usual_cut[: geometry.bins] = np.interp(1000 * khz, list(FIRST_USUAL_CUT), list(FIRST_USUAL_CUT.values()))


@kernel
def _programme_power(hop: Hop, power: Floats) -> None:
    """Mean power of left and right, after the fader."""
    gain = float32(fader_gain(hop.controls.in_gain) ** 2)
    mid, side = hop.mask[MID], hop.mask[SIDE]
    for k in range(hop.geometry.bins):
        power[k] = gain * (hop.power[MID, k] * mid[k] * mid[k] + hop.power[SIDE, k] * side[k] * side[k])


@kernel
def _voice_power(hop: Hop, power: Floats) -> None:
    """Before the fader."""
    mask = hop.mask[MIC]
    for k in range(hop.geometry.bins):
        power[k] = hop.power[MIC, k] * mask[k] * mask[k]


@kernel
def smooth_powers(mixer: FormantMixer, hop: Hop) -> None:
    _programme_power(hop, mixer.music_now)
    _voice_power(hop, mixer.voice_now)
    gain = float32(fader_gain(hop.voice_fader_db + hop.voice.gain_db) ** 2)
    step = float32(one_pole_alpha(hop.geometry, POWER_MEMORY_S) if mixer.working else 1.0)
    for k in range(hop.geometry.bins):
        mixer.voice_power[k] += step * (gain * mixer.voice_now[k] - mixer.voice_power[k])
        mixer.music_power[k] += step * (mixer.music_now[k] - mixer.music_power[k])


@kernel
def mark_formant_bands(mixer: FormantMixer) -> None:
    """Equation 3: near a peak of the envelope, where both sounds can be heard."""
    valley, bins = mixer.predictor.inverse_envelope, mixer.predictor.bins
    for peak in range(1, bins - 1):
        if valley[peak - 1] > valley[peak] <= valley[peak + 1]:
            for k in range(max(peak - mixer.reach_bins, 0), min(peak + mixer.reach_bins + 1, bins)):
                mixer.chosen[k] = min(mixer.voice_power[k], mixer.music_power[k]) >= mixer.hearing_threshold[k]


@summing_kernel
def voice_boost(mixer: FormantMixer, bins: int) -> float:
    """Equation 4."""
    music = voice = 0.0
    for k in range(bins):
        music += mixer.music_power[k]
        voice += mixer.voice_power[k]
    ratio = music / (voice + 1e-30)
    if ratio < P1:
        return 1 + (P3 - 1) * max(ratio - 1, 0.0) / (P1 - 1)
    return P3 + (P4 - P3) * (min(ratio, P2) - P1) / (P2 - P1)


@kernel
def cut_masking_bins(mixer: FormantMixer, bins: int, floor: float) -> None:
    """Equation 5: a step deeper in each hop while the music covers the raised voice."""
    for k in range(bins):
        if not (mixer.chosen[k] and mixer.voice_power[k] * mixer.boost[k] ** 2 < mixer.music_power[k]):
            mixer.cut[k] = 1
        elif mixer.alpha * mixer.cut[k] > floor:
            mixer.cut[k] *= mixer.alpha


@kernel
def learn_usual_cut(mixer: FormantMixer, hop: Hop) -> None:
    step = float32(one_pole_alpha(hop.geometry, USUAL_CUT_S))
    for k in range(hop.geometry.bins):
        mixer.usual_cut[k] += step * (mixer.music_gain[k] - mixer.usual_cut[k])


@kernel
def hold_usual_cut(mixer: FormantMixer, hop: Hop, floor: float) -> None:
    """A breath has no formants to follow, and those of the last vowel would ring in the music."""
    for k in range(hop.geometry.bins):
        mixer.cut[k] = 1 + hop.duck * (max(mixer.usual_cut[k], floor) - 1)


@kernel
def smooth_gains(gains: Floats, targets: Floats, hop: Hop) -> bool:
    """Away from unity in the attack time, and back in the release time. True until all of them are back."""
    attack = float32(one_pole_alpha(hop.geometry, hop.controls.mixer_attack / 1000))
    release = float32(one_pole_alpha(hop.geometry, hop.controls.mixer_release / 1000))
    away, one = 0, float32(1)
    for k in range(hop.geometry.bins):
        step = attack if abs(targets[k] - one) > abs(gains[k] - one) else release
        gain = gains[k] + step * (targets[k] - gains[k])
        gains[k] = one if targets[k] == one and abs(gain - one) < ARRIVED else gain
        away += gains[k] != one
    return away > 0


@kernel
def _report(mixer: FormantMixer, hop: Hop) -> None:
    count = min(int(METERED_HZ / hop.geometry.bin_hz), hop.geometry.bins)
    hop.cut_db -= 20 * np.log10(mixer.music_gain[:count].mean())
    hop.lift_db += 20 * np.log10(mixer.voice_gain[:count].mean())


@entry
def mix_by_formants(mixer: FormantMixer, hop: Hop) -> None:
    bins, controls = hop.geometry.bins, hop.controls
    listening = controls.mixer_method == SELECTED and hop.speech > 0 and hop.programme_heard
    holds = controls.mixer_hold > 0 or controls.mixer_trigger == BY_OPEN_MICROPHONE
    holding = controls.mixer_method == SELECTED and holds and hop.duck > 0 and not listening
    if not (listening or holding or mixer.working):
        return
    mixer.chosen[:bins] = 0
    if listening:
        smooth_powers(mixer, hop)
        fit_envelope(mixer.predictor, mixer.voice_now)
        mark_formant_bands(mixer)
    most_db = controls.out_mic * min(controls.mixer_lift, max(room_left_db(hop) - hop.voice.gain_db, 0.0))
    boost = float32(min(voice_boost(mixer, bins), 10 ** (most_db / 20)))
    for k in range(bins):
        mixer.boost[k] = boost if mixer.chosen[k] else float32(1)
    floor = 10 ** (-controls.mixer_depth / 20)
    cut_masking_bins(mixer, bins, floor)
    if holding:
        hold_usual_cut(mixer, hop, floor)
    elif listening and holds:
        learn_usual_cut(mixer, hop)

    boosting = smooth_gains(mixer.voice_gain, mixer.boost, hop)
    cutting = smooth_gains(mixer.music_gain, mixer.cut, hop)
    mixer.working = listening or boosting or cutting
    multiply_mask(hop, MIC, mixer.voice_gain)
    multiply_mask(hop, MID, mixer.music_gain)
    multiply_mask(hop, SIDE, mixer.music_gain)
    _report(mixer, hop)


FORMANT_MIXER = Node(
    FormantMixer,
    set_up_formant_mixer,
    (mix_by_formants,),
    needs_programme=while_mic_is_heard,
    needs=("speech", "duck"),
    needs_from_last_hop=("stable_gain_db",),
)
