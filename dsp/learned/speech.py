"""Whether the microphone carries speech: a small causal LSTM on band levels up to 8 kHz. Audio thread.

It listens every second hop, which pays for a network twice as large, and has no hold of its own to rely on.
docs/reference/models.md says what it learned from and how well it does.
"""

import numpy as np
from numpy import float32

from talkover.dsp.core.bands import Bands, pool, set_up_bands
from talkover.dsp.core.geometry import Geometry
from talkover.dsp.learned.layers import (
    GATES,
    activations,
    add_inputs,
    dense,
    dense_layer,
    load_layers,
    rectify,
    shipped_weights,
    sigmoid,
    start_sums,
    update_cells,
)
from talkover.dsp.native.fastmath import log
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

SPEECH_STARTS = 0.75  # a probability above this opens a stretch of speech
SPEECH_GOES_ON = 0.35  # and one above this keeps it open

STRIDE_HOPS = 2

# A band for each bin up to 1.4 kHz, where harmonics can be told apart. The last ends where a 16 kHz recording does.
CENTRES_HZ = np.r_[46.875 * np.arange(1, 30), np.geomspace(1406.25, 7200, 27)]
BANDS = len(CENTRES_HZ)
TOP_HZ = 7600.0
CUES = 2 * BANDS + 2
ENCODED, UNITS = 64, 96

PEAK_FALL_S = 1.0
SMOOTHING_S = 0.03
FLOOR_RISE_S = 0.6
RANGE = float32(1e-6)  # what lies 60 dB under the recent peak is not heard
QUIETEST_POWER = float32(1e-13)
LOUDEST_POWER = float32(1e6)  # more is a fault, and is not heard


class SpeechCues(Record):
    """What the network hears: each band against the recent peak and against its own floor, and two levels."""

    bands: Bands
    peak_alpha: float
    smoothing_alpha: float
    floor_alpha: float
    steps: int  # since the reset
    peak_power: float
    power: Floats = floats(BANDS)
    smooth_level: Floats = floats(BANDS)  # levels are natural logarithms of power
    floor_level: Floats = floats(BANDS)
    values: Floats = floats(CUES)


class SpeechDetector(Record):
    cues: SpeechCues
    waited_hops: int
    encoder: Floats = dense_layer(CUES, ENCODED)
    recurrent: Floats = dense_layer(ENCODED + UNITS, GATES * UNITS)
    decision: Floats = dense_layer(UNITS, 1)
    encoded: Floats = activations(ENCODED)
    gates: Floats = activations(GATES * UNITS)
    cells: Floats = floats(UNITS)
    outputs: Floats = floats(UNITS)
    log_odds: Floats = activations(1)


def set_up_cues(cues: SpeechCues, geometry: Geometry) -> None:
    set_up_bands(cues.bands, CENTRES_HZ, geometry)
    cues.bands.bins = min(geometry.bins, round(TOP_HZ / geometry.bin_hz))
    stride_s = STRIDE_HOPS * geometry.hop_s
    cues.peak_alpha = stride_s / PEAK_FALL_S
    cues.smoothing_alpha = stride_s / SMOOTHING_S
    cues.floor_alpha = stride_s / FLOOR_RISE_S


def set_up_detector(detector: SpeechDetector, geometry: Geometry) -> None:
    set_up_cues(detector.cues, geometry)
    load_layers(detector, shipped_weights("speech"))
    detector.cues.steps = detector.waited_hops = 0
    detector.cells[:] = detector.outputs[:] = 0


@kernel
def reset_detector(detector: SpeechDetector) -> None:
    detector.cues.steps = detector.waited_hops = 0
    detector.cells[:] = detector.outputs[:] = 0


@kernel
def hear_cues(cues: SpeechCues, mic_power: Floats) -> None:
    pool(cues.bands, mic_power, cues.power)
    total = QUIETEST_POWER
    for band in range(BANDS):
        cues.power[band] = cues.power[band] if cues.power[band] < LOUDEST_POWER else 0  # NaN too
        total += cues.power[band] if band > 1 else float32(0)  # DC and rumble set no level
    fresh = cues.steps == 0
    if fresh:
        cues.peak_power = cues.smooth_level[:] = cues.floor_level[:] = 0
    cues.steps += 1
    cues.peak_power = max(float(total), cues.peak_power * (1 - cues.peak_alpha))
    peak_level, unheard = log(float32(cues.peak_power)), float32(cues.peak_power) * RANGE
    smoothing, rise = float32(1 if fresh else cues.smoothing_alpha), float32(1 if fresh else cues.floor_alpha)
    for band in range(BANDS):
        level = log(cues.power[band] + unheard)
        smooth = cues.smooth_level[band] + smoothing * (level - cues.smooth_level[band])
        floor = min(smooth, cues.floor_level[band] + rise * (smooth - cues.floor_level[band]))
        cues.smooth_level[band], cues.floor_level[band] = smooth, floor
        # Scaled and centred to about ±1.
        cues.values[band] = float32(0.3) * (level - peak_level) + float32(2.4)
        cues.values[BANDS + band] = float32(0.4) * (level - floor) - float32(0.5)
    cues.values[2 * BANDS] = 0.2 * peak_level + 1.8
    cues.values[2 * BANDS + 1] = 4 / (3 + cues.steps)


@kernel
def _recall(detector: SpeechDetector) -> None:
    """The part of a step that needs nothing new, and so is done in the hop before it."""
    start_sums(detector.recurrent, detector.gates)
    add_inputs(detector.recurrent, ENCODED, detector.outputs, detector.gates)


@kernel
def _step(detector: SpeechDetector, mic_power: Floats) -> None:
    hear_cues(detector.cues, mic_power)
    dense(detector.encoder, detector.cues.values, detector.encoded)
    rectify(detector.encoded)
    add_inputs(detector.recurrent, 0, detector.encoded, detector.gates)
    update_cells(detector.gates, detector.cells, detector.outputs)
    dense(detector.decision, detector.outputs, detector.log_odds)


@kernel
def speech_probability(detector: SpeechDetector, mic_power: Floats) -> float:
    """Call it once a hop."""
    if detector.waited_hops == STRIDE_HOPS - 1 or detector.cues.steps == 0:
        _recall(detector)
    if detector.waited_hops == 0:
        _step(detector, mic_power)
    detector.waited_hops = (detector.waited_hops + 1) % STRIDE_HOPS
    return float(sigmoid(detector.log_odds[0]))
