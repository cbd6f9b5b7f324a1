"""All that comes out of the audio thread besides audio. A copy is posted at the end of each hop."""

from talkover.dsp.native.records import Doubles, Floats, Record, doubles, floats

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
    out_peak: float
    cut_db: float
    lift_db: float
    speech: float

    spectrum: Floats = floats(SPECTRUM_CURVES, SPECTRUM_BANDS)  # power after the two faders, mute and bypass
    stereo: StereoField
