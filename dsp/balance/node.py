"""The two faders of `balance`, on the shares of voice that the chosen method estimates. Audio thread."""

from numpy import float32

from talkover.dsp.balance.loudness import LoudnessHold, make_up_db, measure_sources, set_up_loudness_hold
from talkover.dsp.balance.neural import NeuralEstimator, estimate_neural, reset_neural, set_up_neural
from talkover.dsp.balance.nmf.estimator import NmfEstimator, estimate_nmf, set_up_nmf
from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MID, SIDE, Hop, Node
from talkover.dsp.native.fastmath import clamp, gain_of, peak_of
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.parameters import option_code

NMF = option_code("balance.method", "nmf")

METHOD_FADE_S = 0.5  # long enough for the new method to find its feet
FADER_S, HOLD_SWITCH_S = 0.02, 0.1
ARRIVED = 1e-3  # this near, a value lands exactly, so that neutral is free and bit-transparent again


class Balance(Record):
    started: bool
    voice_db: float
    background_db: float
    held: float  # 0 to 1: how much of the hold's make-up gain is in
    nmf_weight: float  # 0 to 1; both methods run while it is between
    separating: bool
    neural_runs: bool

    neural: NeuralEstimator
    nmf: NmfEstimator
    hold: LoudnessHold
    neural_share: Floats = floats(2, MAX_BINS)
    nmf_share: Floats = floats(2, MAX_BINS)
    voice_share: Floats = floats(2, MAX_BINS)


def set_up_balance(balance: Balance, geometry: Geometry) -> None:
    set_up_neural(balance.neural, geometry)
    set_up_nmf(balance.nmf, geometry)
    set_up_loudness_hold(balance.hold, geometry)


@kernel
def _follow(balance: Balance, geometry: Geometry, value: float, target: float, time_constant_s: float) -> float:
    """The first target is taken at once: a preset holds from the start."""
    if not balance.started or abs(target - value) < ARRIVED:
        return target
    return value + (target - value) * one_pole_alpha(geometry, time_constant_s)


@entry
def follow_controls(balance: Balance, hop: Hop) -> None:
    controls, geometry = hop.controls, hop.geometry
    balance.voice_db = _follow(balance, geometry, balance.voice_db, controls.balance_voice, FADER_S)
    balance.background_db = _follow(balance, geometry, balance.background_db, controls.balance_background, FADER_S)
    balance.held = _follow(balance, geometry, balance.held, controls.balance_hold, HOLD_SWITCH_S)
    balance.started = True

    stride = geometry.hop_s / METHOD_FADE_S if balance.separating else 1.0
    balance.nmf_weight = clamp(balance.nmf_weight + (stride if controls.balance_method == NMF else -stride), 0.0, 1.0)
    balance.separating = balance.voice_db != balance.background_db and hop.programme_heard


@entry
def separate_neurally(balance: Balance, hop: Hop) -> None:
    ran, balance.neural_runs = balance.neural_runs, balance.separating and balance.nmf_weight < 1
    if balance.neural_runs:
        if not ran:
            reset_neural(balance.neural)
        estimate_neural(balance.neural, hop.spectrum[MID], hop.spectrum[SIDE], hop.framed, balance.neural_share)


@entry
def separate_by_nmf(balance: Balance, hop: Hop) -> None:
    """What it has learned is kept through a rest: a fader that passes through neutral should not start it over."""
    if balance.separating and balance.nmf_weight > 0:
        estimate_nmf(balance.nmf, hop, balance.nmf_share)


@kernel
def _fade_between_methods(balance: Balance, hop: Hop) -> None:
    weight, bins = float32(balance.nmf_weight), hop.geometry.bins
    for bus in (MID, SIDE):
        neural, nmf, share = balance.neural_share[bus], balance.nmf_share[bus], balance.voice_share[bus]
        for k in range(bins):
            share[k] = (float32(1) - weight) * neural[k] + weight * nmf[k]
    if peak_of(hop.power[SIDE, :bins]) == 0:
        balance.voice_share[SIDE, :bins] = 0  # a flat mask needs no filter, so mono costs half


@entry
def apply_faders(balance: Balance, hop: Hop) -> None:
    if balance.voice_db == 0 and balance.background_db == 0:
        return
    if balance.separating and hop.framed:
        _fade_between_methods(balance, hop)
        measure_sources(balance.hold, hop, balance.voice_share)
    elif balance.separating:  # this sound went out through the shares of the hop before
        measure_sources(balance.hold, hop, balance.voice_share)
        _fade_between_methods(balance, hop)
    held_db = balance.held * make_up_db(balance.hold, balance.voice_db, balance.background_db)
    voice, background = gain_of(balance.voice_db + held_db), gain_of(balance.background_db + held_db)
    for bus in (MID, SIDE):
        for k in range(hop.geometry.bins):
            hop.mask[bus, k] *= background + (voice - background) * balance.voice_share[bus, k]


@entry
def faders_differ(balance: Balance, _hop: Hop) -> int:
    return balance.voice_db != balance.background_db


BALANCE = Node(
    Balance,
    set_up_balance,
    (follow_controls, separate_neurally, separate_by_nmf, apply_faders),
    needs_programme=faders_differ,
)
