"""`master.level` for music: brings each song to the target loudness, and leaves alone what was meant. Audio thread.

A song's opening tells how loud it is. After that the gain rides slowly, and may rise only a little over what the song
as a whole needs. So a fade, a quiet passage and a bed that the player holds low keep most of their contrast.
"""

from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.core.ramp import approach
from talkover.dsp.mixer.levels import lufs, mean_alpha
from talkover.dsp.native.fastmath import clamp
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Record

MOMENTARY_S, SHORT_TERM_S = 0.3, 2.0
SILENCE_LUFS = -45.0  # under it is noise, or the end of a fade
SILENCE_UNDER_SONG_LU = 30.0
GAP_S = 0.25  # a silence this long may lie between two songs
PAUSE_S = 2.0  # after a longer one, a boost is taken out, or it would raise the noise
RESUMING_S, LONGEST_PAUSE_S = 0.05, 10.0  # it is back with the next word, unless the pause was too long for that

OPENING_S = 8.0
OTHER_SONG_LU = 5.0  # what follows a gap and differs by less goes on as the same song: a phrase of talk, a rest
SONG_RISE_S, SONG_FALL_LU_PER_S = 15.0, 0.04  # after its opening, a song is only slowly believed to be quieter
LONG_QUIET_S = 30.0  # a passage that outlasts this, and all of the song before it, is another song
MOST_PASSAGE_DB = 2.5  # of gain for a quiet passage, over the song's own

RIDE_S, OPENING_RIDE_S = 4.0, 0.5
MOST_SURGE_LU = 6.0  # of the momentary loudness over the target
MOST_RISE_DB_PER_S, MOST_FALL_DB_PER_S = 6.0, 120.0
DEEPEST_CUT_DB, MOST_BOOST_DB = -30.0, 9.0


class Leveller(Record):
    gain_db: float
    boost_share: float  # 0 to 1
    silent_s: float
    heard_s: float  # of this song
    since_gap_s: float
    quiet_s: float  # for which it has been far under the song
    momentary_power: float
    short_term_power: float
    opening_power: float  # the mean since the last gap
    song_lufs: float


@kernel
def restart_leveller(leveller: Leveller) -> None:
    """For when it has not been listening."""
    leveller.heard_s = leveller.since_gap_s = 0.0


@kernel
def _follow_song(leveller: Leveller, geometry: Geometry, power: float) -> None:
    leveller.since_gap_s += geometry.hop_s
    leveller.heard_s += geometry.hop_s
    leveller.opening_power += (power - leveller.opening_power) * mean_alpha(geometry, OPENING_S, leveller.since_gap_s)
    differs = abs(lufs(leveller.opening_power) - leveller.song_lufs) > OTHER_SONG_LU
    if differs and SHORT_TERM_S < leveller.since_gap_s < min(OPENING_S, leveller.heard_s):
        leveller.heard_s, leveller.short_term_power = leveller.since_gap_s, leveller.opening_power
        leveller.song_lufs = lufs(leveller.opening_power)

    heard_s = leveller.heard_s
    leveller.momentary_power += (power - leveller.momentary_power) * mean_alpha(geometry, MOMENTARY_S, heard_s)
    memory_s = OPENING_S if heard_s < OPENING_S else SHORT_TERM_S
    leveller.short_term_power += (power - leveller.short_term_power) * mean_alpha(geometry, memory_s, heard_s)
    error_lu = lufs(leveller.short_term_power) - leveller.song_lufs
    leveller.quiet_s = leveller.quiet_s + geometry.hop_s if error_lu < -OTHER_SONG_LU else 0.0
    if leveller.quiet_s > max(LONG_QUIET_S, heard_s / 2):
        leveller.heard_s = SHORT_TERM_S
    slow_step_lu = max(error_lu * one_pole_alpha(geometry, SONG_RISE_S), -SONG_FALL_LU_PER_S * geometry.hop_s)
    leveller.song_lufs += error_lu if heard_s < OPENING_S else slow_step_lu


@kernel
def _ride(leveller: Leveller, geometry: Geometry, target_lufs: float) -> None:
    wanted_db = target_lufs - max(lufs(leveller.short_term_power), leveller.song_lufs - MOST_PASSAGE_DB)
    error_db = clamp(wanted_db, DEEPEST_CUT_DB, MOST_BOOST_DB) - leveller.gain_db
    # A small error is mended slowly, so that a song keeps its own dynamics.
    ride_s = OPENING_RIDE_S if leveller.heard_s < OPENING_S else RIDE_S / (1 + (error_db / OTHER_SONG_LU * 2) ** 2)
    step_db = min(error_db * one_pole_alpha(geometry, ride_s), MOST_RISE_DB_PER_S * geometry.hop_s)
    room_db = target_lufs + MOST_SURGE_LU - lufs(leveller.momentary_power) - leveller.gain_db
    step_db = max(min(step_db, room_db), -MOST_FALL_DB_PER_S * geometry.hop_s)
    leveller.gain_db = max(leveller.gain_db + step_db, DEEPEST_CUT_DB)


@kernel
def level(leveller: Leveller, geometry: Geometry, power: float, target_lufs: float) -> float:
    """The gain in dB for this hop, from its K-weighted power before any fader. It stands still in silence."""
    silence_lufs = max(SILENCE_LUFS, leveller.song_lufs - SILENCE_UNDER_SONG_LU) if leveller.heard_s else SILENCE_LUFS
    leveller.silent_s = 0.0 if lufs(power) > silence_lufs else leveller.silent_s + geometry.hop_s
    if leveller.silent_s > PAUSE_S:
        restart_leveller(leveller)
        if leveller.silent_s > LONGEST_PAUSE_S:
            leveller.gain_db = min(leveller.gain_db, 0.0)
    elif leveller.silent_s > GAP_S:
        leveller.since_gap_s = 0.0
    elif leveller.silent_s == 0 or leveller.heard_s > 0:  # the quiet between a song's beats is part of its loudness
        _follow_song(leveller, geometry, power)
        _ride(leveller, geometry, target_lufs)
    playing, time_s = (1.0, RESUMING_S) if leveller.heard_s > 0 else (0.0, MOMENTARY_S)
    leveller.boost_share = approach(leveller.boost_share, playing, one_pole_alpha(geometry, time_s))
    return min(leveller.gain_db, leveller.boost_share * leveller.gain_db)
