"""`balance.even`: speech at one loudness, and nothing much louder than that. Audio thread.

A leveller that hears only the voice sets the gain of the whole programme, and stands still while nobody speaks. Then
one limiter holds the background down to the speech and leaves the voice alone. A second, on the sum, catches shouts,
songs, and the start of a bang that was taken for a voice.
"""

from talkover.dsp.balance.sources import Sources, faded, power_at, ratio_db, voice_fraction, whole
from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.native.fastmath import clamp
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Record

SPEECH_LUFS = -19.5  # of its syllables; with its pauses, talk comes out near EBU R 128's -23
FIRST_RAISE_DB, MOST_RAISE_DB = 7.0, 18.0
SYLLABLES_S, LEVELLER_S = 0.2, 0.8  # counted while the voice is heard
FASTEST_CUT_DB_PER_S = 5.0  # so that one scream does not lower the next line
HURRY_DB = 3.0  # speech that is this much too quiet is raised twice as fast, and more so beyond
UNSURE, SURE = 0.4, 0.8  # the voice's fraction of a hop
QUIETEST_SPEECH = power_at(-60.0)

BACKGROUND_CEILING_LU, BACKGROUND_RELEASE_DB_PER_S = -3.5, 8.0  # ceilings are over SPEECH_LUFS
SUM_CEILING_LU, SUM_RELEASE_DB_PER_S = 0.0, 25.0
CREST = 2.5  # a single hop may pass a ceiling by this ratio of power
STARTLING_DB, MOST_EXTRA_CUT_DB = 4.0, 3.5  # what passes the ceiling by more than levelled speech does is cut further

_SPEECH_POWER = power_at(SPEECH_LUFS)


class Evener(Record):
    syllable_power: float
    wanted_db: float  # the gain that would bring the speech to SPEECH_LUFS
    background_cut_db: float
    sum_cut_db: float


def set_up_evener(evener: Evener) -> None:
    """The first speech is expected to be as quiet as a film's."""
    evener.syllable_power, evener.wanted_db = power_at(SPEECH_LUFS - FIRST_RAISE_DB), FIRST_RAISE_DB


@kernel
def _follow_speech(evener: Evener, geometry: Geometry, sources: Sources) -> None:
    now = sources.now
    heard = min((min(voice_fraction(now), 2 * voice_fraction(sources.recent)) - UNSURE) / (SURE - UNSURE), 1.0)
    if heard > 0 and whole(now) > QUIETEST_SPEECH:
        evener.syllable_power += heard * one_pole_alpha(geometry, SYLLABLES_S) * (now.voice - evener.syllable_power)
        error_db = ratio_db(_SPEECH_POWER, evener.syllable_power) - evener.wanted_db
        step = one_pole_alpha(geometry, LEVELLER_S / (1 + (max(error_db, 0.0) / HURRY_DB) ** 2))
        evener.wanted_db += heard * max(step * error_db, -FASTEST_CUT_DB_PER_S * geometry.hop_s)


@kernel
def _excess_db(now: float, recent: float, ceiling_db: float) -> float:
    return max(ratio_db(max(now / CREST, recent), _SPEECH_POWER) - ceiling_db, 0.0)


@kernel
def even_out_db(
    evener: Evener, geometry: Geometry, sources: Sources, voice_db: float, background_db: float
) -> tuple[float, float]:
    """The gains of voice and background, with their faders in them. Once a hop."""
    _follow_speech(evener, geometry, sources)
    now, recent, gain_db = sources.now, sources.recent, min(evener.wanted_db, MOST_RAISE_DB)
    speech_db = gain_db - evener.wanted_db + max(voice_db, background_db)  # as it comes out, against SPEECH_LUFS
    voice_db, background_db = voice_db + gain_db, background_db + gain_db

    excess_db = _excess_db(now.background, recent.background, speech_db + BACKGROUND_CEILING_LU - background_db)
    evener.background_cut_db = max(excess_db, evener.background_cut_db - BACKGROUND_RELEASE_DB_PER_S * geometry.hop_s)
    background_db -= evener.background_cut_db

    now_out, recent_out = faded(now, voice_db, background_db), faded(recent, voice_db, background_db)
    excess_db = _excess_db(now_out, recent_out, speech_db + SUM_CEILING_LU)
    excess_db += clamp(0.5 * (excess_db - STARTLING_DB), 0.0, MOST_EXTRA_CUT_DB)
    evener.sum_cut_db = max(excess_db, evener.sum_cut_db - SUM_RELEASE_DB_PER_S * geometry.hop_s)
    return voice_db - evener.sum_cut_db, background_db - evener.sum_cut_db
