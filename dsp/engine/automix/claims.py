"""How strongly each microphone asks to be heard, and the gains that follow. Audio thread.

As in Dugan's automixer the squares of the gains add up to 1, so the noise is always that of one microphone. His shares
follow the levels; ours follow claims. Any new sound of a microphone's own opens it at once, since a word must not wait
for the detector. Only speech keeps it open against a presenter, and only speech takes gain from one.
"""

from collections.abc import Sequence

from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.learned.speech import SPEECH_GOES_ON, SPEECH_STARTS
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Record

OWN_BANDS_TO_START, OWN_BANDS_TO_GO_ON = 2.5, 1.0
HOLD_S, RELEASE_S = 0.1, 0.035
TRIAL_S = 0.25  # the time that a new sound has, to turn out to be speech
SPEECH_RISE_S = 0.06
GIVING_WAY_S = 0.02
MOST_CROSSTALK_S, CROSSTALK_MEMORY_S = 0.15, 1.0
DROWNED_S = 0.7  # a cough beside a presenter may hide their words for this long

IDLE_CLAIM = 0.004  # -24 dB beside a presenter
NOISE_CLAIM = 0.1  # -10 dB, for a sound that is not speech


class Claim(Record):
    """All but the times are from 0 to 1."""

    sounding: bool  # it has a sound of its own in this hop
    speaking: bool  # and the detector takes that for speech
    probability: float  # of speech, by the detector
    quiet_s: float
    wordless_s: float
    sound_s: float
    crosstalk_s: float  # spoken lately at the same time as another
    level_match: float  # 0 to 1: how like speech it is, by its level alone
    sound: float
    trial: float
    speech: float
    strength: float
    on_air: float  # by its fader and mute


class Others(Record):
    """What any of the other microphones has in this hop."""

    sounding: bool
    speaking: bool
    banging: bool  # a sound too loud for speech
    in_turn: bool  # a presenter who speaks, or has only just stopped


def set_up_claim(claim: Claim) -> None:
    claim.quiet_s = claim.wordless_s = DROWNED_S
    claim.strength = IDLE_CLAIM


@kernel
def notice_sound(claim: Claim, geometry: Geometry, own_bands: float, probability: float) -> None:
    claim.sounding = own_bands > (OWN_BANDS_TO_GO_ON if claim.quiet_s < HOLD_S else OWN_BANDS_TO_START)
    claim.probability = probability
    claim.speaking = claim.sounding and probability > (SPEECH_GOES_ON if claim.speech > 0.5 else SPEECH_STARTS)
    claim.quiet_s = 0.0 if claim.sounding else claim.quiet_s + geometry.hop_s
    claim.sound_s = claim.sound_s + geometry.hop_s if claim.quiet_s < HOLD_S else 0.0


@kernel
def _follow_speech(claim: Claim, geometry: Geometry, others: Others) -> None:
    """A presenter who is interrupted and stops gives way at once. One who goes on is held through the gaps."""
    if claim.speaking and others.speaking:
        claim.crosstalk_s = min(claim.crosstalk_s + geometry.hop_s, MOST_CROSSTALK_S)
    else:
        claim.crosstalk_s *= 1 - one_pole_alpha(geometry, CROSSTALK_MEMORY_S)
    claim.wordless_s = 0.0 if claim.speaking else claim.wordless_s + geometry.hop_s
    if claim.speaking:
        claim.speech += claim.level_match * (1 - claim.speech) * one_pole_alpha(geometry, SPEECH_RISE_S)
    elif others.banging and claim.wordless_s < DROWNED_S:
        pass
    elif others.sounding and claim.quiet_s > GIVING_WAY_S + 2 * claim.crosstalk_s:
        claim.speech *= 1 - one_pole_alpha(geometry, GIVING_WAY_S)
    elif claim.wordless_s > HOLD_S + 2 * claim.crosstalk_s:
        claim.speech *= 1 - one_pole_alpha(geometry, RELEASE_S)


@kernel
def survey_others(claims: Sequence[Claim], mics: int, mic: int, others: Others) -> None:
    others.sounding = others.speaking = others.banging = others.in_turn = False
    for other in range(mics):
        claim = claims[other]
        if other != mic:
            others.sounding |= claim.sounding
            others.speaking |= claim.speaking
            others.banging |= claim.sounding and claim.level_match < 0.5 and claim.speech < 0.5
            others.in_turn |= claim.speech > 0.5


@kernel
def weigh_claim(claim: Claim, geometry: Geometry, others: Others) -> None:
    _follow_speech(claim, geometry, others)
    kept = 1 - one_pole_alpha(geometry, RELEASE_S)
    claim.sound = 1.0 if claim.sound_s > 0 else claim.sound * kept
    trusted = claim.sound_s < TRIAL_S or claim.probability > SPEECH_GOES_ON or not others.in_turn
    claim.trial = 1.0 if claim.sounding and trusted else claim.trial * (kept * kept if others.sounding else kept)
    benefit = claim.trial * (claim.level_match if others.in_turn else 1.0)
    claim.strength = max(claim.speech, benefit, NOISE_CLAIM * claim.sound, IDLE_CLAIM)


@kernel
def rivalry(claims: Sequence[Claim], mic: int, other: int, overheard: float) -> float:
    """How much of another's claim `mic` must share with. `overheard` is 1 if it hears the other only from afar.

    A presenter who is off air takes nothing from one who speaks, but still closes the idle microphones around.
    """
    ours, theirs = claims[mic], claims[other]
    counted = max(theirs.on_air, overheard * theirs.sound * (1 - ours.sound))
    return ours.speech * theirs.on_air * theirs.speech + (1 - ours.speech) * counted * theirs.strength
