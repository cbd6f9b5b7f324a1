"""The loudness of whoever speaks, before any gain. Audio thread.

It is a mean over seconds of speech. A new voice, louder or quieter, starts the mean again, so a shout leaves no mark.
"""

from talkover.dsp.core.geometry import Geometry
from talkover.dsp.mixer.levels import lufs, mean_alpha
from talkover.dsp.native.fastmath import gain_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Record

MEMORY_S, SYLLABLE_S = 3.0, 0.1
LOUDER_VOICE_LU, STRONG_SYLLABLE_LU = 11.0, 6.0  # over the level: a syllable that is somebody else's, and a usual one
# A stretch of speech is another voice's once it has been further from the level than a word may be, by so many LU for
# so many seconds. Turns change between phrases, so a phrase's opening takes less than a quiet stretch inside one.
WORD_LU, WORD_S, NEW_PHRASE_S = 5.0, 0.3, 0.1
OTHER_OPENING_LU_S, QUIETER_VOICE_LU_S, OPENING_S = 1.5, 5.0, 1.5
TRAILING_OFF_S = 0.7  # the end of a phrase may be faint for this long, and the next must not blast for that


class Stretch(Record):
    heard_s: float
    power: float


class Speaker(Record):
    heard_s: float
    power: float
    syllable_power: float
    before_phrase_lufs: float
    phrase: Stretch
    quiet: Stretch


@kernel
def _extend(stretch: Stretch, geometry: Geometry, power: float) -> float:
    stretch.heard_s += geometry.hop_s
    stretch.power += (power - stretch.power) * mean_alpha(geometry, MEMORY_S, stretch.heard_s)
    return lufs(stretch.power)


@kernel
def _start_again(speaker: Speaker, heard_s: float, power: float) -> None:
    speaker.heard_s, speaker.power, speaker.before_phrase_lufs = heard_s, power, lufs(power)
    speaker.syllable_power = min(speaker.syllable_power, power * float(gain_of(2 * STRONG_SYLLABLE_LU)))


@kernel
def follow_speaker(speaker: Speaker, geometry: Geometry, power: float, new_phrase: bool) -> None:
    phrase, quiet = speaker.phrase, speaker.quiet
    if new_phrase:
        phrase.heard_s, quiet.heard_s, speaker.before_phrase_lufs = 0.0, 0.0, lufs(speaker.power)
    speaker.heard_s += geometry.hop_s
    speaker.power += (power - speaker.power) * mean_alpha(geometry, MEMORY_S, speaker.heard_s)
    speaker.syllable_power += (power - speaker.syllable_power) * mean_alpha(geometry, SYLLABLE_S, speaker.heard_s)
    if speaker.syllable_power > speaker.power * gain_of(2 * LOUDER_VOICE_LU):
        _start_again(speaker, SYLLABLE_S, speaker.syllable_power / float(gain_of(2 * STRONG_SYLLABLE_LU)))

    apart_lu = abs(_extend(phrase, geometry, power) - speaker.before_phrase_lufs) - WORD_LU
    if WORD_S < phrase.heard_s < min(OPENING_S, speaker.heard_s) and apart_lu * phrase.heard_s > OTHER_OPENING_LU_S:
        _start_again(speaker, phrase.heard_s, phrase.power)

    under_lu = lufs(speaker.power) - _extend(quiet, geometry, power) - WORD_LU
    if under_lu < 0:
        quiet.heard_s = 0.0
    elif quiet.heard_s > TRAILING_OFF_S and under_lu * quiet.heard_s > QUIETER_VOICE_LU_S:
        _start_again(speaker, quiet.heard_s, quiet.power)
