"""`mic.tone`: six broad filters that bring a voice's long-term spectrum towards that of a good one. Audio thread.

Broad, so that they mend the microphone and its distance and leave the voice its own. What they cut stays cut. What they
raise is raised only while somebody speaks, so the noise in a pause is never louder than it came.
"""

from collections.abc import Sequence

import numpy as np

from talkover.dsp.core.geometry import MAX_BINS, MAX_WINDOW, Geometry, bin_frequencies_hz
from talkover.dsp.core.ramp import approach
from talkover.dsp.core.windows import asymmetric_window
from talkover.dsp.native.fastmath import clamp, power_db
from talkover.dsp.native.fft import Transform, forward, set_up_transform
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import (
    Complexes,
    Doubles,
    Floats,
    Integers,
    Record,
    complexes,
    doubles,
    floats,
    integers,
    records,
)
from talkover.dsp.strip.biquad import BELL, FLATTEST_Q, HIGH_SHELF, LOW_SHELF, Biquad, aim, response_db, set_up_biquad

# One band holds the pitch of men and of women alike. A telephone line has only the three from 260 to 3000 Hz.
BANDS_HZ = ((70, 260), (260, 700), (700, 1600), (1600, 3000), (3000, 4500), (4500, 11000))
BANDS = len(BANDS_HZ)
FIRST_MIDDLE, LAST_MIDDLE, TREBLE = 1, 3, 5
FILTERS = (
    (LOW_SHELF, FLATTEST_Q, 260),
    (BELL, 0.9, 450),
    (BELL, 0.9, 1050),
    (BELL, 1.2, 2200),
    (BELL, 1.6, 3650),
    (HIGH_SHELF, FLATTEST_Q, 4300),
)
# Each band over the mean of the middle ones: the median of 54 full-band voices of Common Voice, with about 1 dB moved
# from the two lowest to those that give presence.
GOOD_VOICE_DB = np.array([3.5, 6.0, 0.0, -6.0, -10.0, -9.0])

MOST_DB, MOST_IN_MIDDLE_DB = 15.0, 6.0  # the middle is shaped more by the voice than by the microphone
DULLEST_DB, MISSING_DB = 30.0, 35.0  # short of treble: a dull voice on a dull microphone, and a line that has none
HISS_DB, HEARD_DB = 4.0, 8.0  # treble over the troughs of its noise: that of a line's own hiss, and that of a voice
UNDER_BAND_DB, UNDER_VOICE_DB = 12.0, 35.0  # raised noise stays this far under the speech in its band, or under it all

MEMORY_S, SURE_AFTER_S = 8.0, 3.0  # of speech
MOST_OVER_MEAN = 10.0  # in power; a shout or a bang counts for no more
NOISE_RISE_S = 3.0
SILENT_POWER = 1e-14  # a gate or a loose plug, which says nothing of the noise under the voice
SETTLING_S = 0.5
BOOST_ATTACK_S, BOOST_HOLD_S, BOOST_RELEASE_S = 0.012, 0.05, 0.06


class Ear(Record):
    """Measures the bands of a frame. All microphones share one."""

    transform: Transform
    bins: Integers = integers(BANDS, 2)
    filter_db_per_band_db: Doubles = doubles(BANDS, BANDS)  # undoes the overlap of the filters
    window: Floats = floats(MAX_WINDOW)
    windowed: Floats = floats(MAX_WINDOW)
    spectrum: Complexes = complexes(MAX_BINS)
    power: Doubles = doubles(BANDS)


class Tone(Record):
    spoken_s: float
    pause_s: float
    amount: float
    boost: float  # 1 in speech, 0 in a pause
    frame: Floats = floats(MAX_WINDOW)  # the microphone before its strip
    speech_power: Doubles = doubles(BANDS)
    noise_db: Doubles = doubles(BANDS)  # follows the troughs, down from full scale
    band_db: Doubles = doubles(BANDS)  # what each band should gain
    filter_db: Doubles = doubles(BANDS)
    filters: Sequence[Biquad] = records(Biquad, BANDS)


def set_up_tone(tone: Tone, geometry: Geometry) -> None:
    tone.pause_s = BOOST_HOLD_S
    for biquad, design in zip(tone.filters, FILTERS, strict=True):
        set_up_biquad(biquad, *design, geometry.rate_hz)


def set_up_ear(ear: Ear, geometry: Geometry) -> None:
    set_up_transform(ear.transform, geometry.window)
    ear.window[: geometry.window] = asymmetric_window(geometry.window, geometry.window // 2)
    ear.bins[:] = np.searchsorted(bin_frequencies_hz(geometry), BANDS_HZ)
    lowest_hz, highest_hz = np.transpose(BANDS_HZ)
    half_db, hz = MOST_DB / 2, np.geomspace(lowest_hz, highest_hz, 9)[2:-2]
    band_db = [response_db(kind, q, half_db, hz / corner_hz).mean(axis=0) for kind, q, corner_hz in FILTERS]
    ear.filter_db_per_band_db[:] = np.linalg.inv(np.transpose(band_db) / half_db)


@kernel
def _measure_bands(ear: Ear, frame: Floats) -> None:
    for n in range(len(frame)):
        ear.windowed[n] = frame[n] * ear.window[n]
    forward(ear.transform, ear.windowed, ear.spectrum)
    for band in range(BANDS):
        power = 0.0
        for k in range(ear.bins[band, 0], ear.bins[band, 1]):
            power += ear.spectrum[k].real * ear.spectrum[k].real + ear.spectrum[k].imag * ear.spectrum[k].imag
        ear.power[band] = power


@kernel
def _learn_voice(tone: Tone, power: Doubles, seconds: float) -> None:
    tone.spoken_s = min(tone.spoken_s + seconds, MEMORY_S)
    most, total = MOST_OVER_MEAN * tone.speech_power.sum(), power.sum()
    weight = most / total if tone.spoken_s > SURE_AFTER_S and total > most else 1.0
    for band in range(BANDS):
        tone.speech_power[band] += (weight * power[band] - tone.speech_power[band]) * seconds / tone.spoken_s


@kernel
def _wideband(tone: Tone, short_db: float) -> float:
    """0 for a line whose treble is missing, or is only hiss. That is a telephone's, and its bass is missing too."""
    over_noise_db = power_db(tone.speech_power[TREBLE]) - tone.noise_db[TREBLE]
    there, heard = (MISSING_DB - short_db) / (MISSING_DB - DULLEST_DB), (over_noise_db - HISS_DB) / (HEARD_DB - HISS_DB)
    return clamp(min(there, heard), 0.0, 1.0)


@kernel
def _choose_gains(tone: Tone) -> None:
    """The middle keeps its level."""
    for band in range(BANDS):
        tone.band_db[band] = GOOD_VOICE_DB[band] - power_db(tone.speech_power[band])
    middle_db = tone.band_db[FIRST_MIDDLE : LAST_MIDDLE + 1].mean()
    wide = _wideband(tone, tone.band_db[TREBLE] - middle_db)
    sureness, hidden_db = min(tone.spoken_s / SURE_AFTER_S, 1.0), power_db(tone.speech_power.sum()) - UNDER_VOICE_DB
    for band in range(BANDS):
        in_middle = FIRST_MIDDLE <= band <= LAST_MIDDLE
        most_db = MOST_IN_MIDDLE_DB if in_middle else MOST_DB
        clear_db = max(power_db(tone.speech_power[band]) - UNDER_BAND_DB, hidden_db) - tone.noise_db[band]
        highest_db = clamp(clear_db, 0.0, most_db) * (1.0 if in_middle else wide)
        tone.band_db[band] = sureness * clamp(tone.band_db[band] - middle_db, -most_db, highest_db)


@kernel
def hear_frame(tone: Tone, ear: Ear, geometry: Geometry, own_speech: bool) -> None:
    """Each time that `tone.frame` is full."""
    seconds = geometry.window / geometry.rate_hz
    _measure_bands(ear, tone.frame[: geometry.window])
    if ear.power.sum() < SILENT_POWER:
        return
    for band in range(BANDS):
        level_db, noise_db = power_db(ear.power[band]), tone.noise_db[band]
        tone.noise_db[band] = min(level_db, noise_db + (level_db - noise_db) * seconds / NOISE_RISE_S)
    if not own_speech:
        return
    _learn_voice(tone, ear.power, seconds)
    _choose_gains(tone)
    for index in range(BANDS):
        wanted_db = 0.0
        for band in range(BANDS):
            wanted_db += ear.filter_db_per_band_db[index, band] * tone.band_db[band]
        tone.filter_db[index] += (clamp(wanted_db, -MOST_DB, MOST_DB) - tone.filter_db[index]) * seconds / SETTLING_S


@kernel
def aim_tone(tone: Tone, amount: float, speech: bool, seconds: float) -> None:
    tone.amount = approach(tone.amount, amount, seconds / BOOST_RELEASE_S)
    tone.pause_s = 0.0 if speech else tone.pause_s + seconds
    if tone.pause_s < BOOST_HOLD_S:
        tone.boost = approach(tone.boost, 1.0, seconds / BOOST_ATTACK_S)
    else:
        tone.boost = approach(tone.boost, 0.0, seconds / BOOST_RELEASE_S)
    for index in range(BANDS):
        gain_db = tone.amount * tone.filter_db[index]
        aim(tone.filters[index], min(gain_db, tone.boost * gain_db), seconds)
