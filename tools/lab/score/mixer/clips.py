"""The mixer against a ducker that is tuned, case by case, to be exactly as intelligible."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from talkover.dsp.engine.engine import Engine
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.lab.score.measures import RATE_HZ, Change, estoi
from talkover.tools.lab.score.mixer.duckers import Ducker
from talkover.tools.lab.score.recordings import choose_recordings, excerpt

CASE_S = 10
MUSIC_LUFS = -28
VOICE_UNDER_LU = (0, 6, 12)
THRESHOLDS_OVER_VOICE = 2.0 ** np.arange(1, -8, -1)
MASKING = np.array([0.75, 0.25], np.float32)  # the mid, and half the side: sound from elsewhere hides a voice less


def draw_cases(speech: Path, music: Path, cases: int) -> Iterator[tuple[int, Floats, Floats]]:
    """How far the voice is under the music, the voice, and the music."""
    pairs = zip(choose_recordings(speech, cases), choose_recordings(music, cases), strict=True)
    for case, (speech_path, music_path) in enumerate(pairs):
        under_lu = VOICE_UNDER_LU[case % len(VOICE_UNDER_LU)]
        voice = excerpt(speech_path, CASE_S, 1, MUSIC_LUFS - under_lu)
        yield under_lu, voice, excerpt(music_path, CASE_S, 2, MUSIC_LUFS)


def score_cases(
    speech: Path, music: Path, cases: int, values: Mapping[str, Value], ducker: Ducker
) -> Iterator[dict[str, float]]:
    for under_lu, voice, bed in draw_cases(speech, music, cases):
        figures = compare(voice, bed, values, Rival(voice, bed, ducker))
        yield figures | {f"estoi_mic_{under_lu}_under": figures["estoi"]}


def mixed(voice: Floats, music: Floats, values: Mapping[str, Value]) -> tuple[Floats, Floats]:
    """The voice and the music as they leave the engine."""
    engine = Engine(RATE_HZ, values)
    late = engine.latency_samples
    mix, new_voice = engine.process(np.pad(music, ((0, late), (0, 0))), np.pad(voice, (0, late))[:, None])
    return new_voice[late:], (mix - new_voice[:, None])[late:]


class Rival:
    """A ducker's figures at any intelligibility, from the music that it gives at a range of thresholds."""

    def __init__(self, voice: Floats, music: Floats, ducker: Ducker) -> None:
        beds = [music, *(ducker(music, voice, share) for share in THRESHOLDS_OVER_VOICE)]
        changes = ((estoi(voice, voice + bed @ MASKING), Change(music, bed)) for bed in beds)
        self._trials = np.array(sorted((at, to.loudness_lu, to.fullness_db, to.pumping_db) for at, to in changes))

    def at(self, intelligibility: float) -> list[float]:
        """The change of the music's loudness and fullness, and its pumping."""
        return [float(np.interp(intelligibility, self._trials[:, 0], column)) for column in self._trials.T[1:]]


def compare(voice: Floats, music: Floats, values: Mapping[str, Value], rival: Rival) -> dict[str, float]:
    new_voice, new_music = mixed(voice, music, values)
    ours = estoi(voice, new_voice + new_music @ MASKING)
    to_voice, to_music = Change(voice, new_voice), Change(music, new_music)
    loudness_lu, fullness_db, pumping_db = rival.at(ours)

    # Anybody can turn the microphone up, so the voice's lift is counted against our music.
    return {
        "estoi": ours,
        "estoi_plain_sum": estoi(voice, voice + music @ MASKING),
        "estoi_voice_alone": estoi(voice, new_voice),
        "voice_colour_db": to_voice.colour_db,
        "music_colour_db": to_music.colour_db,
        "voice_lift_lu": to_voice.loudness_lu,
        "music_change_lu": to_music.loudness_lu,
        "louder_than_ducker_lu": to_music.loudness_lu - to_voice.loudness_lu - loudness_lu,
        "fuller_than_ducker_db": to_music.fullness_db - to_voice.loudness_lu - fullness_db,
        "pumping_db": to_music.pumping_db,
        "ducker_pumping_db": pumping_db,
    }
