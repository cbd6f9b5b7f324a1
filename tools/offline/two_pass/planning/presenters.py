"""Who speaks when, though each microphone also hears the others; and each one's turns and their levels."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from talkover.dsp.native.records import Floats
from talkover.tools.audio.loudness import BLOCK_S
from talkover.tools.offline.microphones import LEAST_SPEECH_S
from talkover.tools.offline.two_pass.blocks import (
    Flags,
    blocks_in,
    flags_of,
    length_s,
    level_lufs,
    lufs,
    runs,
    smoothed,
)
from talkover.tools.offline.two_pass.planning.plateaus import plateaus

NOBODY = -1

SYLLABLE_S = 0.15
STRONG_LU, FLOOR_LU = 15.0, 40.0  # under a microphone's loud speech: what is worth comparing, and what is only noise
RAREST_SHARE, RAREST_S = 0.005, 0.5  # of the speech: a presenter who says less cannot be told from chance
LEAST_LEAD_DB = 4.0  # of a microphone over another, for its own presenter

WORD_GAP_S, LONGEST_PHRASE_S, SHORTEST_CUT_S = 0.1, 1.5, 0.4
INTERRUPTION_S = 0.5  # of somebody else's speech, which ends a turn
# The price of a change of level, in seconds of speech. A lone microphone may hold several people.
PRICE_S, PRICE_IN_TURN_S = 1.9, 6.0
PAUSE_S, PRICE_WITHOUT_PAUSE = 0.3, 0.5  # the share that is added in the middle of a phrase
SHOUT_LU, WHISPER_LU = 6.0, 8.0  # from the usual phrase; neither counts toward the level
KNOWN_TURN_S = 3.0  # a shorter turn says less about its level than the turns around it do


class Turn(NamedTuple):
    blocks: slice
    plateau: int  # turns of one presenter that were recorded about as loud


@dataclass(frozen=True)
class Presenter:
    turns: list[Turn]
    speaking: Flags  # with the short pauses between the words
    usual: Flags  # the same without whispers and shouts

    def turn_levels_lufs(self, powers: Floats) -> list[float]:
        """In a recording or in the mix."""
        levels_lufs = []
        for _, turns in groupby(self.turns, lambda turn: turn.plateau):
            parts = [powers[turn.blocks][self.usual[turn.blocks]] for turn in turns]
            common_lufs = level_lufs(np.concatenate(parts))
            for part in parts:
                trust = min(len(part) * BLOCK_S / KNOWN_TURN_S, 1.0) ** 2
                levels_lufs.append(common_lufs + trust * (level_lufs(part) - common_lufs))
        return levels_lufs


def sensitivities_db(powers: Sequence[Floats], speech: Sequence[Flags]) -> Floats:
    """How much louder each microphone is than their mean, for the same sound.

    The path between two seats loses as much one way as the other. So the difference of two microphones swings about
    that of their sensitivities, as their presenters take turns, however unequal the two voices are.
    """
    levels, strong = [], []
    for power, speaks in zip(powers, speech, strict=True):
        level = lufs(smoothed(power, SYLLABLE_S))
        loud_lufs = float(np.percentile(level[speaks] if speaks.any() else level, 90))
        levels.append(np.maximum(level, loud_lufs - FLOOR_LU))
        strong.append(speaks & (level > loud_lufs - STRONG_LU))
    over_db = np.zeros((len(powers), len(powers)), np.float32)
    for one, other in combinations(range(len(powers)), 2):
        if strong[one].any() and strong[other].any():
            either = strong[one] | strong[other]
            over_db[one, other] = _middle_of_swing(levels[one][either] - levels[other][either])
    return (over_db - over_db.T).mean(axis=1)


def _middle_of_swing(differences_db: Floats) -> float:
    """0 if they hardly swing: then there is only one voice, and it belongs to the louder microphone."""
    rarest = min(max(RAREST_SHARE, blocks_in(RAREST_S) / len(differences_db)), 0.5)
    low, high = np.quantile(differences_db, [rarest, 1 - rarest])
    usual = np.median(differences_db)
    return float(low + high) / 2 if max(high - usual, usual - low) > 2 * LEAST_LEAD_DB else 0.0


def speakers_of(powers: Sequence[Floats], speech: Sequence[Flags], sensitivities: Floats) -> NDArray[np.int8]:
    """For each block, the microphone that is nearest to the voice, or NOBODY."""
    nearest = np.argmax(
        [lufs(smoothed(each, SYLLABLE_S)) - db for each, db in zip(powers, sensitivities, strict=True)], 0
    )
    speakers = np.full(len(nearest), NOBODY, np.int8)
    for mic, speaks in enumerate(speech):
        for phrase in runs(speaks & (nearest == mic), WORD_GAP_S):
            if length_s(phrase) >= LEAST_SPEECH_S:
                speakers[phrase] = mic
    return speakers


def find_presenter(mic: int, powers: Floats, speakers: NDArray[np.int8], alone: bool) -> Presenter:
    others = (speakers != mic) & (speakers != NOBODY)
    phrases = [part for run in runs(speakers == mic) for part in _cut_at_dips(run, powers)]
    speaking = flags_of(phrases, len(powers), PAUSE_S, PAUSE_S) & ~others
    gaps = [slice(0, 0), *(slice(last.stop, coming.start) for last, coming in pairwise(phrases))][: len(phrases)]
    interrupted = np.array([others[gap].sum() >= blocks_in(INTERRUPTION_S) for gap in gaps], bool)
    prices_s = np.where(interrupted | alone, PRICE_S, PRICE_IN_TURN_S)
    prices_s *= 1 + PRICE_WITHOUT_PAUSE * np.exp(-np.array([length_s(gap) for gap in gaps]) / PAUSE_S)
    levels_lufs = lufs(np.array([powers[phrase].mean() for phrase in phrases])).astype(float)
    lengths_s = np.array([length_s(phrase) for phrase in phrases])

    turns, usual = [], speaking.copy()
    for number, plateau in enumerate(plateaus(levels_lufs, lengths_s, prices_s)):
        usual_lufs = np.quantile(levels_lufs[plateau], 0.5, weights=lengths_s[plateau], method="inverted_cdf")
        for index in plateau:
            if not -WHISPER_LU < levels_lufs[index] - usual_lufs < SHOUT_LU and lengths_s[index] >= SHORTEST_CUT_S:
                usual[phrases[index]] = False
        firsts = [plateau.start, *(index for index in plateau[1:] if interrupted[index]), plateau.stop]
        turns += [Turn(slice(phrases[first].start, phrases[end - 1].stop), number) for first, end in pairwise(firsts)]
    return Presenter(turns, speaking, usual)


def _cut_at_dips(speech: slice, powers: Floats) -> list[slice]:
    """One voice may follow another with no pause that the detector would notice."""
    cuts, least, most = [speech.start], blocks_in(SHORTEST_CUT_S), blocks_in(LONGEST_PHRASE_S)
    while speech.stop - cuts[-1] > most:
        first = cuts[-1] + least
        cuts.append(first + int(powers[first : min(cuts[-1] + most, speech.stop - least)].argmin()))
    return list(map(slice, cuts, [*cuts[1:], speech.stop]))
