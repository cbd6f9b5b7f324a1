"""How much gain the microphone can take before loudspeakers in the room make it ring. Audio thread.

The microphone holds at least the leak, so its level against the output's is an upper bound on the room's coupling.
The bound starts high, falls in every gap of the voice, and rises again only while the two move together.
"""

from talkover.dsp.core.geometry import one_pole_alpha
from talkover.dsp.core.hop import Hop
from talkover.dsp.mixer.powers import voice_raised_db
from talkover.dsp.mixer.swing import BANDS, CENTRES_HZ, LEAKING, Swings
from talkover.dsp.native.fastmath import clamp, peak_of, power_db
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

FIRST_BAND = int((CENTRES_HZ < 200).sum())
MARGIN_DB = 12.0  # a room's response peaks about 10 dB over its mean (Schroeder, 1964)
MOST_GAIN_DB = 60.0
LOWEST_BOUND_DB = -MOST_GAIN_DB - MARGIN_DB
PLAYING_DB = -60.0  # in the output's loudest band; a weaker programme says nothing about the room
TELLING_DB = 30.0  # nor does a band this far under the loudest

FALL_S, RISE_S = 0.08, 0.3
UNRELATED = 0.2  # a likeness under this, with nobody speaking, shows that the microphone hears only its own noise
UNRELATED_DB_PER_S = 3.0
GAIN_S = 0.03


class HowlGuard(Record):
    tested: bool  # some programme has played into the room
    bound_db: Floats = floats(BANDS)
    leaks: Floats = floats(BANDS)  # 1 in a band that has been seen to


@kernel
def _median(values: Floats) -> float:
    for value in values:
        lower = same = 0
        for other in values:
            lower += other < value
            same += other == value
        if lower <= len(values) // 2 < lower + same:
            return float(value)
    return 0.0


@kernel
def _faders_db(hop: Hop) -> float:
    return hop.voice_fader_db + hop.controls.out_gain


@kernel
def _bound_coupling(guard: HowlGuard, swings: Swings, hop: Hop, loudest_db: float) -> None:
    geometry, mic, programme = hop.geometry, swings.mic, swings.programme
    fall, rise = one_pole_alpha(geometry, FALL_S), one_pole_alpha(geometry, RISE_S)
    leaking = min(swings.likeness, swings.likeness_now) > LEAKING
    unrelated = swings.likeness < UNRELATED and hop.duck == 0
    for band in range(FIRST_BAND, BANDS):
        # The lower of the two, because a sound that has just started has not reached the microphone yet.
        played_db = power_db(min(programme.quick[band], programme.slow[band])) + hop.controls.out_gain
        over_db = power_db(mic.quick[band]) - played_db - guard.bound_db[band]
        move_db = fall * min(over_db, 0.0)
        if leaking and played_db > loudest_db - TELLING_DB:
            move_db += rise * max(over_db, 0.0)
            guard.leaks[band] = 1
        elif unrelated:
            move_db -= UNRELATED_DB_PER_S * geometry.hop_s
        guard.bound_db[band] = clamp(guard.bound_db[band] + move_db, LOWEST_BOUND_DB, 0.0)


@kernel
def _stable_gain_db(guard: HowlGuard, hop: Hop) -> float:
    """A band with no music in it keeps a high bound. So the median counts, and each band that has leaked."""
    coupling_db = _median(guard.bound_db[FIRST_BAND:])
    for band in range(FIRST_BAND, BANDS):
        if guard.leaks[band]:
            coupling_db = max(coupling_db, guard.bound_db[band])
    return clamp(-coupling_db - _faders_db(hop) - MARGIN_DB, 0.0, MOST_GAIN_DB)


@kernel
def guard_against_howl(guard: HowlGuard, swings: Swings, hop: Hop) -> None:
    """Writes `hop.stable_gain_db`."""
    loudest_db = power_db(float(peak_of(swings.programme.slow))) + hop.controls.out_gain
    if loudest_db > PLAYING_DB:
        if not guard.tested:  # the room has borne the gain that the voice has now
            guard.tested, hop.stable_gain_db = True, voice_raised_db(hop)
            guard.bound_db[:] = -hop.stable_gain_db - _faders_db(hop) - MARGIN_DB if hop.stable_gain_db > 0 else 0.0
        _bound_coupling(guard, swings, hop, loudest_db)
    stable_db = _stable_gain_db(guard, hop) if guard.tested else MOST_GAIN_DB
    hop.stable_gain_db += (stable_db - hop.stable_gain_db) * one_pole_alpha(hop.geometry, GAIN_S)
