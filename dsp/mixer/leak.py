"""Tells a presenter from the output coming back through loudspeakers or open headphones. Audio thread.

A leaked singer sounds like speech, and would make the song duck itself. But a leak rises and falls with the
output. While the microphone does, we learn how much of each band leaks; a presenter is whatever passes that.
"""

from talkover.dsp.core.bands import Bands, pool, set_up_bands
from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MIC, Hop, Node, while_mic_is_heard
from talkover.dsp.mixer.howl import HowlGuard, guard_against_howl
from talkover.dsp.mixer.powers import programme_power
from talkover.dsp.mixer.swing import BANDS, CENTRES_HZ, FIRST_BAND, LEAKING, Swings, compare_swings
from talkover.dsp.native.fastmath import gain_of, power_db
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, floats

ECHO_S = 0.1  # how long the room goes on with a sound
FIRST_LEARNING_S, LEARNING_S = 0.1, 0.6
FORGETTING_DB_PER_S = 0.5
LEAST_COUPLING_DB = -70.0
MARGIN_DB = 1.0
OWN_SHARE = 0.6  # of the microphone's power
OWN_HOLD_S = 0.5


class Leak(Record):
    bands: Bands
    swings: Swings
    howl_guard: HowlGuard
    leaking_s: float  # how long the leak has been plain to see, less the time since
    since_own_s: float
    per_bin: Floats = floats(MAX_BINS)
    echo_power: Floats = floats(BANDS)
    coupling_db: Floats = floats(BANDS)


def set_up_leak(leak: Leak, geometry: Geometry) -> None:
    set_up_bands(leak.bands, CENTRES_HZ, geometry)
    leak.bands.bins = leak.bands.first_bin[BANDS - 1]
    leak.coupling_db[:] = LEAST_COUPLING_DB


@kernel
def _listen(leak: Leak, hop: Hop) -> None:
    programme = leak.swings.programme
    pool(leak.bands, hop.power[MIC], leak.swings.mic.power)
    programme_power(hop, leak.per_bin)
    pool(leak.bands, leak.per_bin, programme.power)
    kept = 1 - one_pole_alpha(hop.geometry, ECHO_S)
    for band in range(BANDS):
        leak.echo_power[band] = max(programme.power[band], kept * leak.echo_power[band])
    compare_swings(leak.swings, hop.geometry)


@kernel
def _learn(leak: Leak, geometry: Geometry) -> None:
    """Quickly when a leak is new, so that its singer has no time to earn a hold."""
    swings = leak.swings
    leaking = swings.likeness > LEAKING
    leak.leaking_s = min(leak.leaking_s + geometry.hop_s, LEARNING_S) if leaking else leak.leaking_s
    step = one_pole_alpha(geometry, max(leak.leaking_s, FIRST_LEARNING_S) if leaking else LEARNING_S)
    for band in range(BANDS):
        error_db = power_db(swings.mic.slow[band]) - power_db(swings.programme.slow[band]) - leak.coupling_db[band]
        move_db = step * error_db if leaking or error_db < 0 else -FORGETTING_DB_PER_S * geometry.hop_s
        leak.coupling_db[band] = max(leak.coupling_db[band] + move_db, LEAST_COUPLING_DB)


@kernel
def _has_own_sound(leak: Leak) -> bool:
    own = total = 0.0
    for band in range(FIRST_BAND, BANDS):
        leaked = leak.echo_power[band] * gain_of(2 * (leak.coupling_db[band] + MARGIN_DB))
        own += max(leak.swings.mic.power[band] - leaked, 0.0)
        total += leak.swings.mic.power[band]
    return own >= OWN_SHARE * total


@entry
def listen_for_leak(leak: Leak, hop: Hop) -> None:
    if not hop.mic_heard:
        hop.only_leak = False
        return
    _listen(leak, hop)
    _learn(leak, hop.geometry)
    leak.since_own_s = 0.0 if _has_own_sound(leak) else leak.since_own_s + hop.geometry.hop_s
    hop.only_leak = leak.since_own_s > OWN_HOLD_S
    guard_against_howl(leak.howl_guard, leak.swings, hop)


LEAK = Node(
    Leak,
    set_up_leak,
    (listen_for_leak,),
    needs_programme=while_mic_is_heard,
    gives=("only_leak", "stable_gain_db"),
    needs=("duck",),
)
