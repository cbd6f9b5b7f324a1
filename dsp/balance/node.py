"""The two faders of `balance`, on the shares of voice that the chosen method estimates. Audio thread."""

from numpy import float32

from talkover.dsp.balance.even import Evener, even_out_db, set_up_evener
from talkover.dsp.balance.hold import LoudnessHold, follow_talk, make_up_db, set_up_loudness_hold
from talkover.dsp.balance.late_mask import clear_late_mask, set_late_mask
from talkover.dsp.balance.neural import NeuralEstimator, estimate_neural, prepare_neural, reset_neural, set_up_neural
from talkover.dsp.balance.nmf.estimator import NmfEstimator, estimate_nmf, set_up_nmf
from talkover.dsp.balance.sources import Sources, measure_sources, set_up_sources
from talkover.dsp.balance.steering import Steering, follow_position, set_up_steering, steer, turn_back
from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MID, SIDE, Hop, Node
from talkover.dsp.core.ramp import approach
from talkover.dsp.native.fastmath import clamp, gain_of, peak_of
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.parameters import option_code

NMF = option_code("balance.method", "nmf")

METHOD_FADE_S = 0.5  # long enough for the new method to find its feet
FADER_S, SWITCH_S = 0.02, 0.1


class Balance(Record):
    started: bool
    voice_db: float
    background_db: float
    held: float  # 0 to 1: how much of the hold's make-up gain is in
    evened: float  # 0 to 1; it takes the place of the hold
    nmf_weight: float  # 0 to 1; both methods run while it is between
    separating: bool
    neural_runs: bool

    steering: Steering
    neural: NeuralEstimator
    nmf: NmfEstimator
    sources: Sources
    hold: LoudnessHold
    evener: Evener
    neural_share: Floats = floats(2, MAX_BINS)
    nmf_share: Floats = floats(2, MAX_BINS)
    voice_share: Floats = floats(2, MAX_BINS)


def set_up_balance(balance: Balance, geometry: Geometry) -> None:
    set_up_steering(balance.steering, geometry)
    set_up_neural(balance.neural, geometry)
    set_up_nmf(balance.nmf, geometry)
    set_up_sources(balance.sources, geometry)
    set_up_loudness_hold(balance.hold)
    set_up_evener(balance.evener)


@kernel
def _follow(balance: Balance, geometry: Geometry, value: float, target: float, time_constant_s: float) -> float:
    """The first target is taken at once: a preset holds from the start."""
    return approach(value, target, one_pole_alpha(geometry, time_constant_s)) if balance.started else target


@entry
def follow_controls(balance: Balance, hop: Hop) -> None:
    controls, geometry = hop.controls, hop.geometry
    balance.voice_db = _follow(balance, geometry, balance.voice_db, controls.balance_voice, FADER_S)
    balance.background_db = _follow(balance, geometry, balance.background_db, controls.balance_background, FADER_S)
    balance.held = _follow(balance, geometry, balance.held, controls.balance_hold, SWITCH_S)
    balance.evened = _follow(balance, geometry, balance.evened, controls.balance_even, SWITCH_S)
    balance.started = True

    stride = geometry.hop_s / METHOD_FADE_S if balance.separating else 1.0
    balance.nmf_weight = clamp(balance.nmf_weight + (stride if controls.balance_method == NMF else -stride), 0.0, 1.0)
    balance.separating = balance.voice_db != balance.background_db or balance.evened > 0
    hop.programme_needed_late |= balance.separating


@entry
def steer_to_voice(balance: Balance, hop: Hop) -> None:
    if balance.separating:
        steer(balance.steering, hop)


@entry
def separate_neurally(balance: Balance, hop: Hop) -> None:
    ran, balance.neural_runs = balance.neural_runs, balance.separating and balance.nmf_weight < 1
    if balance.neural_runs:
        if not ran:
            reset_neural(balance.neural)
        spectrum, for_voice = balance.steering.mix.spectrum, balance.voice_db >= balance.background_db
        estimate_neural(balance.neural, spectrum[MID], spectrum[SIDE], hop.framed, for_voice, balance.neural_share)


@entry
def separate_by_nmf(balance: Balance, hop: Hop) -> None:
    """What it has learned is kept through a rest: a fader that passes through neutral should not start it over."""
    if balance.separating and balance.nmf_weight > 0:
        estimate_nmf(balance.nmf, balance.steering.mix, balance.nmf_share)


@kernel
def _take_shares(balance: Balance, hop: Hop) -> None:
    weight, bins = float32(balance.nmf_weight), hop.geometry.bins
    for bus in (MID, SIDE):
        neural, nmf, share = balance.neural_share[bus], balance.nmf_share[bus], balance.voice_share[bus]
        for k in range(bins):
            share[k] = (float32(1) - weight) * neural[k] + weight * nmf[k]
    turn_back(balance.steering, balance.voice_share)
    for bus in (MID, SIDE):
        if peak_of(hop.power[bus, :bins]) == 0:
            balance.voice_share[bus, :bins] = 0  # a flat mask needs no filter, so mono costs half


@entry
def weigh_sources(balance: Balance, hop: Hop) -> None:
    """With no delay, the sound that is measured went out through the shares of the hop before."""
    if not balance.separating:
        return
    if hop.framed:
        _take_shares(balance, hop)
    measure_sources(balance.sources, hop, balance.voice_share)
    if not hop.framed:
        _take_shares(balance, hop)
    follow_talk(balance.hold, hop.geometry, balance.sources)


@kernel
def _gains_db(balance: Balance, geometry: Geometry) -> tuple[float, float]:
    """Of the voice and of the background."""
    voice_db, background_db = balance.voice_db, balance.background_db
    if balance.held > 0:
        for_voice_db, for_background_db = make_up_db(balance.hold, balance.sources, voice_db, background_db)
        voice_db += balance.held * for_voice_db
        background_db += balance.held * for_background_db
    if balance.evened > 0:
        even_db = even_out_db(balance.evener, geometry, balance.sources, balance.voice_db, balance.background_db)
        voice_db += balance.evened * (even_db[0] - voice_db)
        background_db += balance.evened * (even_db[1] - background_db)
    return voice_db if balance.separating else background_db, background_db


@entry
def apply_faders(balance: Balance, hop: Hop) -> None:
    if balance.voice_db == 0 and not balance.separating:
        for bus in (MID, SIDE):
            clear_late_mask(hop, bus)
        return
    voice_db, background_db = _gains_db(balance, hop.geometry)
    for bus in (MID, SIDE):
        set_late_mask(hop, bus, balance.voice_share[bus], gain_of(voice_db), gain_of(background_db))


@entry
def locate_voice(balance: Balance, hop: Hop) -> None:
    if balance.separating:
        follow_position(balance.steering, hop)


@entry
def prepare_network(balance: Balance, _hop: Hop) -> None:
    if balance.neural_runs:
        prepare_neural(balance.neural)


BALANCE = Node(
    Balance,
    set_up_balance,
    (follow_controls,),
    late_steps=(steer_to_voice, separate_neurally, separate_by_nmf, weigh_sources, apply_faders),
    closing_steps=(locate_voice, prepare_network),
)
