"""The live network on a recording, with one answer for each stride. For the offline method, and for training."""

import numpy as np

from talkover.dsp.core.geometry import MAX_BINS, MAX_WINDOW, Geometry, set_up_geometry
from talkover.dsp.core.hop import MID, SIDE
from talkover.dsp.core.prediction import Predictor, fit_predictor, predict_frame, set_up_predictor
from talkover.dsp.core.windows import analysis_window
from talkover.dsp.learned.cues import BANDS, STRIDE_HOPS, CueMemory
from talkover.dsp.learned.layers import Weights
from talkover.dsp.learned.network import ANSWERS, NetworkMemory, cues_by_band, load_network, step_network
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.fft import Transform, forward, set_up_transform
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.machine import flush_denormals, samples_at, set_float_mode
from talkover.dsp.native.records import Complexes, Floats, Record, allocate, complexes, floats
from talkover.dsp.vocals.live.cues import CUES, SongCues, describe_song, set_up_song_cues
from talkover.dsp.vocals.live.neural import SingerNetwork
from talkover.dsp.vocals.live.tracker import Tracker, follow_singer, hear_hop, set_up_tracker

ROW = BANDS * CUES


class Listener(Record):
    geometry: Geometry
    tracker: Tracker
    cues: SongCues
    memory: CueMemory
    predictor: Predictor
    transform: Transform
    window: Floats = floats(MAX_WINDOW)
    frame: Floats = floats(MAX_WINDOW)
    spectrum: Complexes = complexes(2, MAX_BINS)
    by_band: Floats = cues_by_band(CUES)


def new_listener(rate_hz: int) -> Listener:
    listener = allocate(Listener)
    set_up_geometry(geometry := listener.geometry, rate_hz)
    set_up_tracker(listener.tracker, geometry)
    set_up_song_cues(listener.cues, geometry)
    set_up_predictor(listener.predictor, geometry)
    set_up_transform(listener.transform, geometry.window)
    listener.window[: geometry.window] = analysis_window(geometry)
    return listener


@kernel
def _analyse_ahead(listener: Listener, past: Floats, bus: int) -> None:
    predict_frame(listener.predictor, past, listener.frame)
    for n in range(len(past)):
        listener.frame[n] *= listener.window[n]
    forward(listener.transform, listener.frame, listener.spectrum[bus])


@kernel
def _hear_stride(listener: Listener, mid: Floats, side: Floats) -> None:
    """From a window of samples. As in the engine, the tracker stops half a hop before their end."""
    geometry, tracker, hop = listener.geometry, listener.tracker, listener.geometry.hop
    for start in range(hop // 2, STRIDE_HOPS * hop, hop):
        hear_hop(tracker, geometry, mid[start : start + hop], side[start : start + hop])
        follow_singer(tracker, geometry)
    fit_predictor(listener.predictor, mid, side)
    _analyse_ahead(listener, mid, MID)
    _analyse_ahead(listener, side, SIDE)
    spectrum = listener.spectrum
    describe_song(listener.cues, listener.memory, tracker, spectrum[MID], spectrum[SIDE], listener.by_band)


@entry
def hear_strides(listener: Listener, mid_at: int, side_at: int, strides: int, cues_at: int) -> None:
    mode, stride, window = flush_denormals(), STRIDE_HOPS * listener.geometry.hop, listener.geometry.window
    mid, side = samples_at(mid_at, strides * stride + window), samples_at(side_at, strides * stride + window)
    for number in range(strides):
        _hear_stride(listener, mid[number * stride :][:window], side[number * stride :][:window])
        copy(listener.by_band[CUES : CUES + ROW], samples_at(cues_at, strides * ROW)[number * ROW :])
    set_float_mode(mode)


@entry
def answer_strides(singer: SingerNetwork, memory: NetworkMemory, cues_at: int, strides: int, answers_at: int) -> None:
    mode, answers = flush_denormals(), samples_at(answers_at, strides * ANSWERS * BANDS)
    for number in range(strides):
        copy(samples_at(cues_at, strides * ROW)[number * ROW :][:ROW], singer.by_band[CUES:])
        step_network(singer, memory)
        for answer in range(ANSWERS):
            copy(singer.network.answers[answer], answers[(number * ANSWERS + answer) * BANDS :])
    set_float_mode(mode)


def cues_of(listener: Listener, mid_and_side: Floats) -> Floats:
    """(strides, ROW). The answer `FRAMED` to row n is about the window that ends with stride n."""
    hop, samples = int(listener.geometry.hop), mid_and_side.shape[1]
    padded = np.zeros((2, hop + samples + listener.geometry.window), np.float32)
    padded[: len(mid_and_side), hop : hop + samples] = mid_and_side
    cues = np.empty((samples // (STRIDE_HOPS * hop), ROW), np.float32)
    hear_strides(listener, padded[MID].ctypes.data, padded[SIDE].ctypes.data, len(cues), cues.ctypes.data)
    return cues


def answers_to(cues: Floats, weights: Weights) -> Floats:
    """(strides, ANSWERS, BANDS), from a blank memory."""
    singer, answers = allocate(SingerNetwork), np.empty((len(cues), ANSWERS, BANDS), np.float32)
    load_network(singer, weights)
    answer_strides(singer, allocate(NetworkMemory), cues.ctypes.data, len(cues), answers.ctypes.data)
    return answers
