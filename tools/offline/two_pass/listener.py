"""The first pass: the engine's own ears without the rest of it, at a third of its cost. Never on air."""

import numpy as np

from talkover.dsp.core.geometry import MAX_BINS, MAX_HOP, MAX_WINDOW, set_up_geometry
from talkover.dsp.core.hop import MIC, Hop
from talkover.dsp.core.loudness import k_weights
from talkover.dsp.engine.analysis import Analysis, analyse, set_up_analysis
from talkover.dsp.engine.microphone import Microphone, fold, review_wiring, set_up_microphone
from talkover.dsp.learned.speech import (
    SPEECH_GOES_ON,
    SPEECH_STARTS,
    SpeechDetector,
    set_up_detector,
    speech_probability,
)
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import entry, kernel, summing_kernel
from talkover.dsp.native.machine import flush_denormals, samples_at, set_float_mode
from talkover.dsp.native.records import Floats, Record, allocate, floats


class Ears(Record):
    hop: Hop  # for its geometry and its spectra
    microphone: Microphone
    analysis: Analysis
    detector: SpeechDetector
    speaking: bool
    weights: Floats = floats(MAX_BINS)
    past: Floats = floats(MAX_WINDOW + MAX_HOP)


@summing_kernel
def _weighted_power(ears: Ears) -> float:
    power = np.float32(0)
    for k in range(ears.hop.geometry.bins):
        power += ears.weights[k] * ears.hop.power[MIC, k]
    return float(power)


@kernel
def _hear_hop(ears: Ears, left: Floats, right: Floats) -> None:
    geometry, past = ears.hop.geometry, ears.past
    newest = past[geometry.window : geometry.window + geometry.hop]
    fold(ears.microphone, left, right, newest)
    review_wiring(ears.microphone, geometry, newest)
    for start in range(0, geometry.window, geometry.hop):
        copy(past[start + geometry.hop : start + 2 * geometry.hop], past[start:])
    analyse(ears.analysis, ears.hop, MIC, past)
    probability = speech_probability(ears.detector, ears.hop.power[MIC])
    ears.speaking = probability > (SPEECH_GOES_ON if ears.speaking else SPEECH_STARTS)


@entry
def hear_hops(ears: Ears, left_address: int, right_address: int, hops: int, results: int) -> None:
    mode, size = flush_denormals(), ears.hop.geometry.hop
    left, right = samples_at(left_address, hops * size), samples_at(right_address, hops * size)
    found = samples_at(results, 2 * hops)
    for index in range(hops):
        _hear_hop(ears, left[index * size : (index + 1) * size], right[index * size : (index + 1) * size])
        found[index], found[hops + index] = _weighted_power(ears), ears.speaking
    set_float_mode(mode)


class Listener:
    def __init__(self, rate_hz: int, channels: int) -> None:
        self._ears = ears = allocate(Ears)
        set_up_geometry(geometry := ears.hop.geometry, rate_hz)
        set_up_microphone(ears.microphone, geometry)
        set_up_analysis(ears.analysis, geometry)
        set_up_detector(ears.detector, geometry)
        ears.weights[: geometry.bins] = 2 * k_weights(geometry)
        self.hop, self._waiting = int(geometry.hop), np.zeros((channels, 0), np.float32)

    def hear(self, audio: Floats) -> Floats:
        """Two rows, with a place for each hop that is now whole, from the window that ends with it.

        They are the K-weighted power of the voice as it sounds in both channels, and 1 for speech.
        """
        rows = np.ascontiguousarray(np.concatenate([self._waiting, audio.T], axis=1), np.float32)
        hops = rows.shape[1] // self.hop
        self._waiting, found = rows[:, hops * self.hop :], np.zeros((2, hops), np.float32)
        hear_hops(self._ears, rows[0].ctypes.data, rows[-1].ctypes.data, hops, found.ctypes.data)
        return found
