"""Trims that bring presenters to one level, whatever their voices and their microphones. Audio thread.

Each is brought to the usual level of the others, as far as those have had the word lately. So a newcomer meets the
level that the show already has, a presenter who goes on alone is not trimmed at all, and a shout on one microphone
hardly moves another. Levels are taken before the faders, so no trim undoes their moves.
"""

from collections.abc import Sequence

from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.mixer.levels import lufs, mean_alpha
from talkover.dsp.mixer.speaker import STRONG_SYLLABLE_LU, Speaker, follow_speaker
from talkover.dsp.native.fastmath import clamp, gain_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Doubles, Record, doubles, records
from talkover.dsp.parameters import MOST_MICS

MOST_TRIM_DB = 9.0
GUESSED_S, KNOWN_S = 0.5, 1.5  # of speech: for a first level, and for one to trim by in full
USUAL_S = 15.0  # of a presenter's own speech
TURNS_S = 20.0  # of anybody's
NEW_PHRASE_S = 0.2
FARTHEST_LU = 26.0  # a fainter bleed may be only noise
TRIM_S = 0.05


class Presenter(Record):
    speaker: Speaker
    spoken_s: float
    pause_s: float
    usual_lufs: float  # a mean of decibels, in which a shout counts for little
    turns: float  # this presenter's share of the recent talk
    trim_db: float
    powers: Doubles = doubles(MOST_MICS)  # of this voice in each microphone


class Trims(Record):
    presenters: Sequence[Presenter] = records(Presenter, MOST_MICS)
    talked_s: float


@kernel
def count_turn(trims: Trims, geometry: Geometry, mic: int) -> None:
    """For a hop in which only the presenter of `mic` speaks."""
    trims.talked_s += geometry.hop_s
    alpha = mean_alpha(geometry, TURNS_S, trims.talked_s)
    for other in range(MOST_MICS):
        trims.presenters[other].turns += ((other == mic) - trims.presenters[other].turns) * alpha


@kernel
def learn_level(presenter: Presenter, geometry: Geometry, mic: int, powers: Doubles) -> None:
    """From each microphone's weighted power in such a hop."""
    follow_speaker(presenter.speaker, geometry, powers[mic], presenter.pause_s > NEW_PHRASE_S)
    presenter.spoken_s, presenter.pause_s = presenter.spoken_s + geometry.hop_s, 0.0
    alpha = mean_alpha(geometry, USUAL_S, presenter.spoken_s)
    settling = 1.0 if presenter.spoken_s < KNOWN_S else alpha
    presenter.usual_lufs += (lufs(presenter.speaker.power) - presenter.usual_lufs) * settling
    for other in range(MOST_MICS):
        presenter.powers[other] += (powers[other] - presenter.powers[other]) * alpha


@kernel
def overhears(trims: Trims, mic: int, other: int) -> bool:
    theirs = trims.presenters[other]
    return theirs.spoken_s >= GUESSED_S and lufs(theirs.powers[other]) - lufs(theirs.powers[mic]) < FARTHEST_LU


@kernel
def _trust(presenter: Presenter) -> float:
    return min(presenter.spoken_s / KNOWN_S, 1.0)


@kernel
def move_trims(trims: Trims, geometry: Geometry, mics: int) -> None:
    """At the end of each hop's lessons."""
    for mic in range(mics):
        ours, under_db = trims.presenters[mic], 0.0
        for other in range(mics):
            if other != mic:
                theirs = trims.presenters[other]
                apart_db = clamp(theirs.usual_lufs - lufs(ours.speaker.power), -2 * MOST_TRIM_DB, 2 * MOST_TRIM_DB)
                under_db += theirs.turns * _trust(theirs) * apart_db
        trim_db = _trust(ours) * clamp(under_db, -MOST_TRIM_DB, MOST_TRIM_DB)
        ours.trim_db += (trim_db - ours.trim_db) * one_pole_alpha(geometry, TRIM_S)
        ours.pause_s += geometry.hop_s


@kernel
def level_match(trims: Trims, mic: int, power: float) -> float:
    """1, or less for a sound that is louder than this table's syllables."""
    table_lufs = known = 0.0
    for presenter in trims.presenters:
        if presenter.spoken_s >= GUESSED_S:
            table_lufs, known = table_lufs + presenter.turns * presenter.usual_lufs, known + presenter.turns
    if known == 0:
        return 1.0
    over_lu = lufs(power) + trims.presenters[mic].trim_db - table_lufs / known - STRONG_SYLLABLE_LU
    return float(gain_of(-4 * max(over_lu, 0.0)))
