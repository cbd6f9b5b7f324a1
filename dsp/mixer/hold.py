"""How far the music is down for the presenter: attack, hold and release. Audio thread.

A breath inside a link lasts up to a second, and the music must not come up in it. But a bark that passes for speech
must not take the music away for as long. So the hold is earned: it grows with the speech that has just been heard.
"""

from talkover.dsp.core.geometry import one_pole_alpha
from talkover.dsp.core.hop import Hop
from talkover.dsp.native.fastmath import clamp
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Record

UNPROVEN_S, PROVEN_S = 0.2, 0.45  # of sure speech: the first earns no hold, and the second all of it
MOST_PROOF_S = 2.0
FORGETTING = 0.5  # seconds of proof lost in each second after the hold has run out
LEAST_HOLD_S = 0.06  # a stop consonant
QUICK_RELEASE_S = 0.04  # after a sound that earned nothing
CUED_RELEASE_S = 0.07  # after a mute or `/mixer/return`: a cut of 40 dB is within 3 dB in 0.2 s
NEW_PHRASE_S = 0.25  # a shorter pause lies inside a phrase
OVERSHOOT = 0.02  # the release aims this far under zero, and so ends after four time constants


class Hold(Record):
    proof_s: float
    earned: float  # 0 to 1, as the last sound left it
    left_s: float
    pause_s: float
    returned: bool  # the music has been called back, and stays until a new phrase or a newly open microphone
    returns: int  # the last count seen in the controls
    speaker_off_air: bool
    open_mics: int


@kernel
def is_earned(hold: Hold) -> bool:
    return hold.proof_s >= PROVEN_S and hold.left_s > 0


@kernel
def earn_hold(hold: Hold, hop: Hop, sureness: float) -> None:
    """In a hop of speech. `sureness` is at most 1; under 0 it uses proof up, so that doubt cannot hold for ever."""
    hold.proof_s = clamp(hold.proof_s + sureness * hop.geometry.hop_s, 0.0, MOST_PROOF_S)
    earned = clamp((hold.proof_s - UNPROVEN_S) / (PROVEN_S - UNPROVEN_S), 0.0, 1.0)
    hold.earned = max(earned, hold.earned) if hop.duck > 0.5 else earned
    full_s = hop.controls.mixer_hold / 1000
    hold.left_s = max(hold.left_s, earned * full_s, min(LEAST_HOLD_S, full_s))


@kernel
def grant_hold(hold: Hold, hop: Hop) -> None:
    """In a hop of an open microphone. The hold bridges a noise gate before us."""
    hold.earned, hold.left_s = 1.0, hop.controls.mixer_hold / 1000


@kernel
def follow_cues(hold: Hold, hop: Hop, talking: bool, by_open_microphone: bool) -> None:
    """`/mixer/return` calls the music back, and so does taking the microphone that spoke off air."""
    open_mics = 0
    for mic in range(hop.mics):
        open_mics += hop.mic_on_air[mic] > 0
    opened, hold.open_mics = open_mics > hold.open_mics, open_mics
    if hop.speaker_off_air != hold.speaker_off_air:
        spoke = hold.proof_s > 0 or not by_open_microphone  # until somebody speaks, the first microphone is the speaker
        hold.returned, hold.speaker_off_air = hop.speaker_off_air and (spoke or hold.returned), hop.speaker_off_air
    elif hop.controls.returns != hold.returns:
        hold.returned, hold.returns = hop.duck > 0, hop.controls.returns
    elif (talking and hold.pause_s > NEW_PHRASE_S) or (opened and by_open_microphone):
        hold.returned = False
    hold.pause_s = 0.0 if talking else hold.pause_s + hop.geometry.hop_s


@kernel
def move_duck(hold: Hold, hop: Hop, present: bool, on_air: float) -> None:
    controls, geometry, cued = hop.controls, hop.geometry, hold.returned or on_air == 0
    if not present:
        hold.left_s = clamp(hold.left_s - geometry.hop_s, 0.0, controls.mixer_hold / 1000)
    if cued:
        hold.left_s = 0.0
    target = on_air if (present and not cued) or hold.left_s > 0 else 0.0
    if target == 0:
        hold.proof_s = max(hold.proof_s - FORGETTING * geometry.hop_s, 0.0)
    if target >= hop.duck:
        hop.duck += (target - hop.duck) * one_pole_alpha(geometry, controls.mixer_attack / 1000)
    else:
        full_s = controls.mixer_release / 1000
        release_s = max(hold.earned * full_s, min(QUICK_RELEASE_S, full_s))
        release_s = min(release_s, CUED_RELEASE_S) if cued else release_s
        hop.duck = max(hop.duck + (target - OVERSHOOT - hop.duck) * one_pole_alpha(geometry, release_s), target)
