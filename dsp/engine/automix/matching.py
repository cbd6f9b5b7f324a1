"""Trims that bring presenters to one level, whatever their voices and their microphones. Audio thread.

A newcomer is brought to the level that the show already has, and the trims then drift together until their mean is
zero. A voice's level takes a second or two to learn. Until then the bleed tells the sensitivities apart: the path
between two seats loses as much one way as the other. Levels are taken before the faders, so no trim undoes their moves.
"""

from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.native.fastmath import clamp, gain_of, power_db
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Doubles, Record, doubles
from talkover.dsp.parameters import MOST_MICS

MOST_TRIM_DB = 9.0
LEVEL_MEMORY_S = 15.0  # of a presenter's own speech; a shout or an aside keeps its effect
GUESSED_S, ANCHORED_S, KNOWN_S = 0.08, 0.5, 2.0  # of speech: for the bleed to count, a first level, and any level
FARTHEST_DB = 26.0  # a fainter bleed may be only noise
MOST_OVER_LEVEL = 10.0  # in power; what is louder is likelier a bang than a word
WEAK_SYLLABLE, STRONG_SYLLABLE = 0.003, 4.0  # in power, over the level
CENTRING_S = 30.0
SENSITIVITY_MEMORY_S = 0.5
TRIM_S = 0.004


class Matching(Record):
    anchored: bool
    anchor: int  # the first microphone whose level was known
    anchor_trim_db: float
    spoken_s: Doubles = doubles(MOST_MICS)
    speech_power: Doubles = doubles(MOST_MICS, MOST_MICS)  # [presenter, microphone]
    sounded_s: Doubles = doubles(MOST_MICS)
    weaker_db: Doubles = doubles(MOST_MICS)  # than the anchor, by the bleed
    last_power: Doubles = doubles(MOST_MICS)  # a hop ago: about as long as sound takes to cross a table
    trim_db: Doubles = doubles(MOST_MICS)


@kernel
def learn_level(matching: Matching, geometry: Geometry, mic: int, powers: Doubles) -> None:
    """From each microphone's power in a hop in which the presenter of `mic` speaks."""
    matching.spoken_s[mic] = spoken_s = min(matching.spoken_s[mic] + geometry.hop_s, LEVEL_MEMORY_S)
    if spoken_s >= ANCHORED_S and not matching.anchored:
        matching.anchored, matching.anchor = True, mic
    for other in range(MOST_MICS):
        mean = matching.speech_power[mic, other]
        power = min(powers[other], MOST_OVER_LEVEL * mean) if spoken_s >= KNOWN_S else powers[other]
        matching.speech_power[mic, other] += (power - mean) * geometry.hop_s / spoken_s

    weighted_db = total_s = 0.0
    for other in range(MOST_MICS):
        weighted_db += matching.spoken_s[other] * matching.trim_db[other]
        total_s += matching.spoken_s[other]
    matching.anchor_trim_db -= weighted_db / total_s * geometry.hop_s / CENTRING_S


@kernel
def learn_sensitivity(matching: Matching, geometry: Geometry, mic: int, powers: Doubles) -> None:
    """From a hop in which only `mic` has a sound of its own. Waiting for speech would miss a syllable."""
    anchor, power = matching.anchor, matching.speech_power
    if not matching.anchored or mic == anchor or matching.last_power[mic] < WEAK_SYLLABLE * power[anchor, anchor]:
        return
    outward_db = power_db(power[anchor, anchor]) - power_db(power[anchor, mic])
    inward_db = power_db(matching.last_power[mic]) - power_db(powers[anchor])
    weaker_db = (outward_db - inward_db) / 2 if max(outward_db, inward_db) < FARTHEST_DB else 0.0
    matching.sounded_s[mic] = min(matching.sounded_s[mic] + geometry.hop_s, SENSITIVITY_MEMORY_S)
    step = min(4 * geometry.hop_s / matching.sounded_s[mic], 1.0)  # the first hops are the least certain
    matching.weaker_db[mic] += (weaker_db - matching.weaker_db[mic]) * step


@kernel
def overhears(matching: Matching, mic: int, presenter: int) -> bool:
    power = matching.speech_power[presenter]
    lead_db = power_db(power[presenter]) - power_db(power[mic])
    return bool(matching.spoken_s[presenter] >= ANCHORED_S and lead_db < FARTHEST_DB)


@kernel
def _under_anchor_db(matching: Matching, mic: int) -> float:
    """A knock on one microphone's stand looks like high sensitivity, so only speech earns a cut."""
    anchor, power, spoken_s = matching.anchor, matching.speech_power, matching.spoken_s[mic]
    by_bleed_db = max(matching.weaker_db[mic], min(spoken_s / GUESSED_S, 1.0) * matching.weaker_db[mic])
    by_level_db = power_db(power[anchor, anchor]) - power_db(power[mic, mic])
    trust = min(spoken_s / KNOWN_S, 1.0)
    return trust * by_level_db + (1 - trust) * by_bleed_db


@kernel
def move_trims(matching: Matching, geometry: Geometry, mics: int, powers: Doubles, stable_db: float) -> None:
    """At the end of each hop's lessons. No trim passes `stable_db`."""
    for mic in range(mics):
        matching.last_power[mic] = powers[mic]
    most_db = min(MOST_TRIM_DB, stable_db)
    for mic in range(mics if matching.anchored else 0):
        trim_db = clamp(matching.anchor_trim_db + _under_anchor_db(matching, mic), -MOST_TRIM_DB, most_db)
        matching.trim_db[mic] += (trim_db - matching.trim_db[mic]) * one_pole_alpha(geometry, TRIM_S)


@kernel
def level_match(matching: Matching, mic: int, power: float) -> float:
    """1, or less for a sound that is louder than this table's syllables."""
    if not matching.anchored:
        return 1.0
    level = matching.speech_power[matching.anchor, matching.anchor]
    syllable = STRONG_SYLLABLE * level * gain_of(2 * (matching.anchor_trim_db - matching.trim_db[mic]))
    return (syllable / power) ** 2 if power > syllable else 1.0
