"""The first node of every hop: spectra of the past, and fresh masks. Audio thread."""

import numpy as np

from talkover.dsp.fastmath import peak_of
from talkover.dsp.fft import Transform, forward, set_up_transform
from talkover.dsp.geometry import MAX_WINDOW, Geometry
from talkover.dsp.hop import BUSES, MIC, MID, SIDE, Hop, Node
from talkover.dsp.native import entry, kernel
from talkover.dsp.records import Doubles, Floats, Record, floats

FALLING_HOPS = 0.75  # the window peaks this long before the newest sample, so that onsets are heard early


class Analysis(Record):
    transform: Transform
    window: Floats = floats(MAX_WINDOW)
    windowed: Floats = floats(MAX_WINDOW)


def leaning_window(size: int, falling: int) -> Doubles:
    """A slow half of a Hann window, then a quick one, scaled so that bin powers add up to the mean square."""
    window = np.sin(np.pi * np.interp(np.arange(size) + 0.5, [0, size - falling, size], [0, 0.5, 1])) ** 2
    return window / np.sqrt(np.sum(window**2) * size / 2)


def analysis_window(geometry: Geometry) -> Doubles:
    return leaning_window(geometry.window, round(FALLING_HOPS * geometry.hop))


def set_up_analysis(analysis: Analysis, geometry: Geometry) -> None:
    set_up_transform(analysis.transform, geometry.window)
    analysis.window[: geometry.window] = analysis_window(geometry)


@kernel
def analyse(analysis: Analysis, hop: Hop, bus: int) -> None:
    past, spectrum, power = hop.history[bus], hop.spectrum[bus], hop.power[bus]
    for n in range(hop.geometry.window):
        analysis.windowed[n] = past[n] * analysis.window[n]
    forward(analysis.transform, analysis.windowed, spectrum)
    for k in range(hop.geometry.bins):
        power[k] = spectrum[k].real * spectrum[k].real + spectrum[k].imag * spectrum[k].imag


@entry
def hear_microphone(analysis: Analysis, hop: Hop) -> None:
    for bus in range(BUSES):
        hop.mask[bus, : hop.geometry.bins] = 1
    hop.cut_db = hop.lift_db = 0.0
    heard_before = hop.mic_heard
    hop.mic_heard = bool(peak_of(hop.history[MIC, : hop.geometry.window]) > 0)
    if hop.mic_heard or heard_before:
        analyse(analysis, hop, MIC)


@entry
def hear_programme(analysis: Analysis, hop: Hop) -> None:
    hop.programme_heard = hop.programme_wanted or hop.mic_heard
    hop.programme_wanted = False
    if hop.programme_heard:
        analyse(analysis, hop, MID)
        analyse(analysis, hop, SIDE)


ANALYSIS = Node(Analysis, set_up_analysis, (hear_microphone, hear_programme))
