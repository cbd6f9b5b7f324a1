"""The two faders of `balance`, on the shares of voice that the chosen method estimates. Audio thread."""

from talkover.dsp.balance.loudness import LoudnessHold, make_up_db, measure_sources, set_up_loudness_hold
from talkover.dsp.balance.nmf import NmfEstimator, estimate_nmf, set_up_nmf
from talkover.dsp.fastmath import gain_of
from talkover.dsp.geometry import MAX_BINS, Geometry, pace
from talkover.dsp.hop import MID, SIDE, Hop, Node
from talkover.dsp.native import entry, kernel
from talkover.dsp.records import Floats, Record, floats

FADER_S, HOLD_SWITCH_S = 0.02, 0.1
ARRIVED = 1e-3  # this near, a value lands exactly, so that neutral is free and bit-transparent again


class Balance(Record):
    started: bool
    voice_db: float
    background_db: float
    held: float  # 0 to 1: how much of the hold's make-up gain is in
    separating: bool

    nmf: NmfEstimator
    hold: LoudnessHold
    voice_share: Floats = floats(2, MAX_BINS)


def set_up_balance(balance: Balance, geometry: Geometry) -> None:
    set_up_nmf(balance.nmf, geometry)
    set_up_loudness_hold(balance.hold, geometry)


@kernel
def _follow(balance: Balance, geometry: Geometry, value: float, target: float, time_constant_s: float) -> float:
    """The first target is taken at once: a preset holds from the start."""
    if not balance.started or abs(target - value) < ARRIVED:
        return target
    return value + (target - value) * pace(geometry, time_constant_s)


@kernel
def move_faders(balance: Balance, hop: Hop) -> None:
    controls, geometry = hop.controls, hop.geometry
    balance.voice_db = _follow(balance, geometry, balance.voice_db, controls.balance_voice, FADER_S)
    balance.background_db = _follow(balance, geometry, balance.background_db, controls.balance_background, FADER_S)
    balance.held = _follow(balance, geometry, balance.held, controls.balance_hold, HOLD_SWITCH_S)
    balance.started = True
    apart = balance.voice_db != balance.background_db
    hop.programme_wanted |= apart
    balance.separating = apart and hop.programme_heard


@entry
def separate_by_nmf(balance: Balance, hop: Hop) -> None:
    move_faders(balance, hop)
    if balance.separating:
        estimate_nmf(balance.nmf, hop, balance.voice_share)


@entry
def apply_faders(balance: Balance, hop: Hop) -> None:
    if balance.voice_db == 0 and balance.background_db == 0:
        return
    if balance.separating:
        measure_sources(balance.hold, hop, balance.voice_share)
    held_db = balance.held * make_up_db(balance.hold, gain_of(balance.voice_db), gain_of(balance.background_db))
    voice, background = gain_of(balance.voice_db + held_db), gain_of(balance.background_db + held_db)
    for bus in (MID, SIDE):
        for k in range(hop.geometry.bins):
            hop.mask[bus, k] *= background + (voice - background) * balance.voice_share[bus, k]


BALANCE = Node(Balance, set_up_balance, (separate_by_nmf, apply_faders))
