"""The first node of every hop, and of its late steps: spectra of the past, and the first masks. Audio thread."""

from talkover.dsp.core.geometry import MAX_WINDOW, Geometry
from talkover.dsp.core.hop import BUSES, KEY, MIC, MID, SIDE, Hop, Node
from talkover.dsp.core.prediction import Predictor, fit_predictor, predict_frame, set_up_predictor
from talkover.dsp.core.spectra import find_power
from talkover.dsp.core.windows import analysis_window
from talkover.dsp.engine.schedule import Calls, any_says_yes
from talkover.dsp.native.fastmath import copy, peak_of
from talkover.dsp.native.fft import Transform, forward, set_up_transform
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, floats


class Analysis(Record):
    transform: Transform
    predictor: Predictor
    window: Floats = floats(MAX_WINDOW)
    predicted: Floats = floats(MAX_WINDOW)
    windowed: Floats = floats(MAX_WINDOW)
    programme_needs: Calls  # each node's `needs_programme`


def set_up_analysis(analysis: Analysis, geometry: Geometry) -> None:
    set_up_transform(analysis.transform, geometry.window)
    set_up_predictor(analysis.predictor, geometry)
    analysis.window[: geometry.window] = analysis_window(geometry)


@kernel
def analyse(analysis: Analysis, hop: Hop, bus: int, frame: Floats) -> None:
    spectrum, power = hop.spectrum[bus], hop.power[bus]
    for n in range(hop.geometry.window):
        analysis.windowed[n] = frame[n] * analysis.window[n]
    forward(analysis.transform, analysis.windowed, spectrum)
    find_power(spectrum[: hop.geometry.bins], power)


@entry
def hear_microphone(analysis: Analysis, hop: Hop) -> None:
    for bus in range(BUSES):
        copy(hop.late_mask[bus, : hop.geometry.bins], hop.mask[bus])
    hop.cut_db = hop.lift_db = 0.0
    hop.programme_needed_late = hop.mic_needed_late = False
    heard_before = hop.mic_heard
    hop.mic_heard = bool(peak_of(hop.history[KEY, : hop.geometry.window]) > 0)
    if hop.mic_heard or heard_before:
        analyse(analysis, hop, MIC, hop.history[KEY])


@entry
def hear_programme(analysis: Analysis, hop: Hop) -> None:
    hop.programme_heard = any_says_yes(analysis.programme_needs, hop)
    if hop.programme_heard:
        analyse(analysis, hop, MID, hop.history[MID])
        analyse(analysis, hop, SIDE, hop.history[SIDE])


@kernel
def _analyse_ahead(analysis: Analysis, hop: Hop, bus: int, past: Floats) -> None:
    predict_frame(analysis.predictor, past, analysis.predicted)
    analyse(analysis, hop, bus, analysis.predicted)


@entry
def hear_newest(analysis: Analysis, hop: Hop) -> None:
    first = hop.geometry.hop // 2
    last = first + hop.geometry.window
    if hop.programme_needed_late:
        mid, side = hop.history[MID, first:last], hop.history[SIDE, first:last]
        fit_predictor(analysis.predictor, mid, side)
        _analyse_ahead(analysis, hop, MID, mid)
        _analyse_ahead(analysis, hop, SIDE, side)
    if hop.mic_needed_late:
        mic = hop.history[KEY, first:last]
        fit_predictor(analysis.predictor, mic, mic)
        _analyse_ahead(analysis, hop, MIC, mic)


ANALYSIS = Node(Analysis, set_up_analysis, (hear_microphone, hear_programme), late_steps=(hear_newest,))
