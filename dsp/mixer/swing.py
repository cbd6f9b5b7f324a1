"""Whether the microphone rises and falls with the output, as it does when it hears loudspeakers. Audio thread."""

import math

from talkover.dsp.core.bands import erb_spaced_hz
from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.native.fastmath import SILENT_POWER, peak_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

BANDS = 16
CENTRES_HZ = erb_spaced_hz(70, 7000, BANDS)
FIRST_BAND = 1  # under it are rumble and hum

QUICK_S, SLOW_S = 0.04, 0.2
LIKENESS_S = 1.0
LEAKING = 0.7  # in simulated rooms a leak's likeness is over 0.8, and that of a presenter alone under 0.65
PLAYING_POWER = 1e-8


class Swing(Record):
    power: Floats = floats(BANDS)
    quick: Floats = floats(BANDS)
    slow: Floats = floats(BANDS)
    swing: Floats = floats(BANDS)  # -1 in a band that is dying away, to 1 in one that is starting


class Swings(Record):
    mic: Swing
    programme: Swing
    likeness_now: float  # -1 to 1
    likeness: float


@kernel
def _follow(sound: Swing, geometry: Geometry) -> None:
    quick_step, slow_step = one_pole_alpha(geometry, QUICK_S), one_pole_alpha(geometry, SLOW_S)
    for band in range(BANDS):
        sound.quick[band] += quick_step * (sound.power[band] - sound.quick[band])
        sound.slow[band] += slow_step * (sound.power[band] - sound.slow[band])
        quick, slow = sound.quick[band], sound.slow[band]
        sound.swing[band] = (quick - slow) / (quick + slow + SILENT_POWER)


@kernel
def compare_swings(swings: Swings, geometry: Geometry) -> None:
    """Once both `power` hold this hop's bands."""
    mic, programme = swings.mic, swings.programme
    _follow(mic, geometry)
    _follow(programme, geometry)
    together, of_mic, of_programme = 0.0, 1e-9, 1e-9
    for band in range(FIRST_BAND, BANDS):
        together += mic.swing[band] * programme.swing[band]
        of_mic += mic.swing[band] ** 2
        of_programme += programme.swing[band] ** 2
    # Two sounds that have both stopped die away alike, and are no more related for that.
    playing = peak_of(programme.power) > PLAYING_POWER
    swings.likeness_now = together / math.sqrt(of_mic * of_programme) if playing else 0.0
    swings.likeness += (swings.likeness_now - swings.likeness) * one_pole_alpha(geometry, LIKENESS_S)
