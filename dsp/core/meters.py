"""All that comes out of the audio thread besides audio. A copy is posted at the end of each hop."""

from talkover.dsp.native.records import Doubles, Floats, Integers, Record, doubles, floats, integers
from talkover.dsp.parameters import MICS

SPECTRUM_BANDS = 48
MUSIC, MUSIC_LEFT, VOICE = range(3)  # the programme before and after the masks, and the microphone after them
SPECTRUM_CURVES = 3
PAN_COLUMNS = 91  # one for each whole degree, from hard left to hard right


class StereoField(Record):
    """Powers of the programme as it arrives. The columns add up to left plus right, less what is out of phase."""

    left: float
    right: float
    cross: float
    columns: Doubles = doubles(PAN_COLUMNS)


class Meters(Record):
    """Peaks fall by themselves, so that a reader never has to reset one."""

    programme_peak: float
    mic_peak: float
    cart_peak: float
    out_peak: float
    cue_peak: float
    cut_db: float
    lift_db: float
    speech: float
    limiter_db: float  # how far the master stage has the output down
    limited_s: float  # in all, for which it has had to work hard
    short_term_power: float  # K-weighted; `loudness.lufs_of` reads both
    integrated_power: float  # since the last reset
    true_peak: float  # the highest since the last reset
    speakers_heard: bool  # by some microphone
    speakers_removed_db: float  # in the one that hears most of them
    node_restarts: int

    mic_peaks: Doubles = doubles(len(MICS))
    mic_clips: Integers = integers(len(MICS))
    mic_shares: Doubles = doubles(len(MICS))
    mic_tallies: Integers = integers(len(MICS))  # 1 while listeners can hear that microphone
    spectrum: Floats = floats(SPECTRUM_CURVES, SPECTRUM_BANDS)  # power after the two faders, mute and bypass
    stereo: StereoField
