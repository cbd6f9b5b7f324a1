"""Tells a microphone's own sound from its noise and from what it hears of the others. Audio thread.

We learn, band by band, how far each microphone leads each other one while its presenter speaks. That covers the
distance between them, their patterns and their sensitivities. A microphone's own sound is whatever passes its noise and
the bleed that those leads predict.
"""

from numpy import float32

from talkover.dsp.core.bands import erb_spaced_hz
from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.native.fastmath import gain_of, power_db
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Doubles, Floats, Record, doubles, floats
from talkover.dsp.parameters import MOST_MICS

BANDS = 32
CENTRES_HZ = erb_spaced_hz(100, 10000, BANDS)

RECENT_S = 0.03
TAIL_DB_PER_S = 80.0  # a sound may linger in the room as with a reverberation time of 0.75 s
HALL_DB_PER_S, HALL_UNDER_DB = 20.0, float32(4)  # or, more faintly, as in a hall: 3 s
ECHO_SWING_DB = float32(8)  # an echo wavers by this much; a steeper rise is a new sound

USUAL_NOISE_DB = float32(-75)  # in a band, until a microphone has been heard for SETTLING_S
QUIETEST_NOISE_DB = float32(-110)
SETTLING_S = 0.06
NOISE_RISE_S, NOISE_RISE_IN_SPEECH_S = 1.0, 8.0
NOISE_MARGIN_DB = float32(10)  # the floor follows the troughs of a noise, and its peaks are this much higher

USUAL_LEAD_DB = 9.0
LEAST_LEAD_DB, MOST_LEAD_DB = float32(-6), float32(30)
LEAST_MARGIN_DB, MOST_MARGIN_DB = float32(4), float32(9)
LEAD_MEMORY_S, PRIOR_S = 2.0, 0.05
MOST_LESSON_DB = float32(6)  # one hop's error counts for no more, so that the lead is nearer a median than a mean
DIRECT_DB = float32(6)  # further under its tail, a band holds mostly reverberation
CLEAR_DB = float32(6)  # a band that passes by this much counts in full


class Bleed(Record):
    """A row for each microphone. The leads are [the presenter's microphone, the one that overhears]."""

    live_s: Doubles = doubles(MOST_MICS)  # since its last digital silence
    power: Floats = floats(MOST_MICS, BANDS)
    recent_power: Floats = floats(MOST_MICS, BANDS)
    level_db: Floats = floats(MOST_MICS, BANDS)
    recent_db: Floats = floats(MOST_MICS, BANDS)
    before_db: Floats = floats(MOST_MICS, BANDS)  # the same without the last hop
    tail_db: Floats = floats(MOST_MICS, BANDS)  # peaks, falling as a room's echo does
    hall_db: Floats = floats(MOST_MICS, BANDS)
    noise_db: Floats = floats(MOST_MICS, BANDS)
    bleed_db: Floats = floats(MOST_MICS, BANDS)  # the most that the others can explain
    learned_s: Floats = floats(MOST_MICS, BANDS)
    lead_db: Floats = floats(MOST_MICS, MOST_MICS, BANDS)


def set_up_bleed(bleed: Bleed) -> None:
    bleed.lead_db[:] = USUAL_LEAD_DB
    bleed.tail_db[:] = bleed.hall_db[:] = QUIETEST_NOISE_DB


@kernel
def follow_bands(bleed: Bleed, geometry: Geometry, mic: int, heard: bool, speaking: bool) -> None:
    """Once `bleed.power[mic]` holds this hop's bands."""
    bleed.live_s[mic] = bleed.live_s[mic] + geometry.hop_s if heard else 0.0
    power, recent, noise_db = bleed.power[mic], bleed.recent_power[mic], bleed.noise_db[mic]
    step, fall_db = float32(one_pole_alpha(geometry, RECENT_S)), float32(TAIL_DB_PER_S * geometry.hop_s)
    hall_fall_db = float32(HALL_DB_PER_S * geometry.hop_s)
    rise = float32(geometry.hop_s / (NOISE_RISE_IN_SPEECH_S if speaking else NOISE_RISE_S))
    for band in range(BANDS):
        recent[band] += step * (power[band] - recent[band])
        bleed.level_db[mic, band] = level_db = power_db(power[band])
        bleed.before_db[mic, band] = bleed.recent_db[mic, band]
        bleed.recent_db[mic, band] = recent_db = power_db(recent[band])
        bleed.tail_db[mic, band] = max(level_db, bleed.tail_db[mic, band] - fall_db)
        bleed.hall_db[mic, band] = max(recent_db - HALL_UNDER_DB, bleed.hall_db[mic, band] - hall_fall_db)
        noise_db[band] = max(min(recent_db, noise_db[band] + rise * (recent_db - noise_db[band])), QUIETEST_NOISE_DB)
    if bleed.live_s[mic] < SETTLING_S:
        noise_db[:] = USUAL_NOISE_DB


@kernel
def predict_bleed(bleed: Bleed, mics: int, mic: int, idle: bool) -> None:
    """The margin is at most the mean of a pair's two leads, or the presenter of `mic` could not pass it.

    Only an idle microphone allows for a hall, whose long echo would hide the soft words of one that is open.
    """
    bleed_db = bleed.bleed_db[mic]
    bleed_db[:] = QUIETEST_NOISE_DB
    for other in range(mics):
        if other != mic:
            theirs_db, ours_db = bleed.lead_db[other, mic], bleed.lead_db[mic, other]
            for band in range(BANDS):
                margin_db = min(max(float32(0.5) * (theirs_db[band] + ours_db[band]), LEAST_MARGIN_DB), MOST_MARGIN_DB)
                coupling_db = margin_db - theirs_db[band]
                direct_db = max(bleed.level_db[other, band], bleed.recent_db[other, band]) + coupling_db
                tail_db = bleed.tail_db[other, band]
                tail_db = max(tail_db, bleed.hall_db[other, band]) if idle else tail_db
                echo_db = min(tail_db + coupling_db, bleed.before_db[mic, band] + ECHO_SWING_DB)
                bleed_db[band] = max(bleed_db[band], direct_db, echo_db)


@kernel
def count_own_bands(bleed: Bleed, mic: int) -> float:
    count = float32(0)
    for band in range(BANDS):
        explained_db = max(bleed.bleed_db[mic, band], bleed.noise_db[mic, band] + NOISE_MARGIN_DB)
        count += min(max(bleed.level_db[mic, band] - explained_db, float32(0)), CLEAR_DB)
    return float(count / CLEAR_DB)


@kernel
def remove_bleed(bleed: Bleed, mic: int, gains: Floats) -> None:
    """Power gains that take each band of mere bleed down to the microphone's noise."""
    for band in range(BANDS):
        level_db = bleed.level_db[mic, band]
        foreign = min(max((bleed.bleed_db[mic, band] - level_db) / CLEAR_DB, float32(0)), float32(1))
        gains[band] = gain_of(float(2 * foreign * min(bleed.noise_db[mic, band] - level_db, float32(0))))


@kernel
def learn_leads(bleed: Bleed, mics: int, mic: int, seconds: float) -> None:
    """From `seconds` in which the presenter of `mic` is the one who speaks."""
    for band in range(BANDS):
        recent_db = bleed.recent_db[mic, band]
        if recent_db < max(bleed.tail_db[mic, band] - DIRECT_DB, bleed.noise_db[mic, band] + 2 * NOISE_MARGIN_DB):
            continue
        bleed.learned_s[mic, band] = min(bleed.learned_s[mic, band] + seconds, LEAD_MEMORY_S)
        step = float32(seconds / (PRIOR_S + bleed.learned_s[mic, band]))
        for other in range(mics):
            if other != mic and bleed.live_s[other] > 0:
                lead_db = min(max(recent_db - bleed.recent_db[other, band], LEAST_LEAD_DB), MOST_LEAD_DB)
                error_db = lead_db - bleed.lead_db[mic, other, band]
                bleed.lead_db[mic, other, band] += step * min(max(error_db, -MOST_LESSON_DB), MOST_LESSON_DB)
