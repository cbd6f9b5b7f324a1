"""Tells a presenter from the output coming back through loudspeakers or open headphones. Audio thread.

A leaked singer sounds like speech, and would make the song duck itself. But a leak rises and falls with the
output. While the microphone does, we learn how much of each band leaks; a presenter is whatever passes that.
"""

import math

from talkover.dsp.core.bands import Bands, erb_spaced_hz, pool, set_up_bands
from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MIC, Hop, Node, while_mic_is_heard
from talkover.dsp.mixer.programme import programme_power
from talkover.dsp.native.fastmath import SILENT_POWER, gain_of, peak_of, power_db
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, floats

BANDS = 16
LOWEST_HZ, HIGHEST_HZ = 70.0, 7000.0
FIRST_BAND = 1  # under it are rumble and hum

QUICK_S, SLOW_S = 0.04, 0.2
ECHO_S = 0.1  # how long the room goes on with a sound
LIKENESS_S = 1.0
LEAKING = 0.7  # in simulated rooms a leak's likeness is over 0.8, and that of a presenter alone under 0.65
PLAYING_POWER = 1e-8

LEARNING_S = 0.6
FORGETTING_DB_PER_S = 0.5
LEAST_COUPLING_DB = -70.0
MARGIN_DB = 1.0
OWN_SHARE = 0.6  # of the microphone's power
OWN_HOLD_S = 0.5


class Swing(Record):
    power: Floats = floats(BANDS)
    quick: Floats = floats(BANDS)
    slow: Floats = floats(BANDS)
    swing: Floats = floats(BANDS)  # -1 in a band that is dying away, to 1 in one that is starting


class Leak(Record):
    bands: Bands
    mic: Swing
    programme: Swing
    likeness: float
    since_own_s: float
    per_bin: Floats = floats(MAX_BINS)
    echo_power: Floats = floats(BANDS)
    coupling_db: Floats = floats(BANDS)


def set_up_leak(leak: Leak, geometry: Geometry) -> None:
    set_up_bands(leak.bands, erb_spaced_hz(LOWEST_HZ, HIGHEST_HZ, BANDS), geometry)
    leak.bands.bins = leak.bands.first_bin[BANDS - 1]
    leak.coupling_db[:] = LEAST_COUPLING_DB


@kernel
def _follow(sound: Swing, geometry: Geometry) -> None:
    quick_step, slow_step = one_pole_alpha(geometry, QUICK_S), one_pole_alpha(geometry, SLOW_S)
    for band in range(BANDS):
        sound.quick[band] += quick_step * (sound.power[band] - sound.quick[band])
        sound.slow[band] += slow_step * (sound.power[band] - sound.slow[band])
        quick, slow = sound.quick[band], sound.slow[band]
        sound.swing[band] = (quick - slow) / (quick + slow + SILENT_POWER)


@kernel
def _listen(leak: Leak, hop: Hop) -> None:
    mic, programme = leak.mic, leak.programme
    pool(leak.bands, hop.power[MIC], mic.power)
    programme_power(hop, leak.per_bin)
    pool(leak.bands, leak.per_bin, programme.power)
    kept = 1 - one_pole_alpha(hop.geometry, ECHO_S)
    for band in range(BANDS):
        leak.echo_power[band] = max(programme.power[band], kept * leak.echo_power[band])
    _follow(mic, hop.geometry)
    _follow(programme, hop.geometry)


@kernel
def _learn(leak: Leak, hop: Hop) -> None:
    together, of_mic, of_programme = 0.0, 1e-9, 1e-9
    for band in range(FIRST_BAND, BANDS):
        together += leak.mic.swing[band] * leak.programme.swing[band]
        of_mic += leak.mic.swing[band] ** 2
        of_programme += leak.programme.swing[band] ** 2
    # Two sounds that have both stopped die away alike, and are no more related for that.
    likeness = together / math.sqrt(of_mic * of_programme) if peak_of(leak.programme.power) > PLAYING_POWER else 0.0
    leak.likeness += (likeness - leak.likeness) * one_pole_alpha(hop.geometry, LIKENESS_S)

    step = one_pole_alpha(hop.geometry, LEARNING_S)
    for band in range(BANDS):
        error_db = power_db(leak.mic.slow[band]) - power_db(leak.programme.slow[band]) - leak.coupling_db[band]
        believed = leak.likeness > LEAKING or error_db < 0
        move_db = step * error_db if believed else -FORGETTING_DB_PER_S * hop.geometry.hop_s
        leak.coupling_db[band] = max(leak.coupling_db[band] + move_db, LEAST_COUPLING_DB)


@entry
def listen_for_leak(leak: Leak, hop: Hop) -> None:
    if not hop.mic_heard:
        hop.only_leak = False
        return
    _listen(leak, hop)
    _learn(leak, hop)
    own = total = 0.0
    for band in range(FIRST_BAND, BANDS):
        leaked = leak.echo_power[band] * gain_of(2 * (leak.coupling_db[band] + MARGIN_DB))
        own += max(leak.mic.power[band] - leaked, 0.0)
        total += leak.mic.power[band]
    leak.since_own_s = 0.0 if own >= OWN_SHARE * total else leak.since_own_s + hop.geometry.hop_s
    hop.only_leak = leak.since_own_s > OWN_HOLD_S


LEAK = Node(Leak, set_up_leak, (listen_for_leak,), needs_programme=while_mic_is_heard, gives=("only_leak",))
