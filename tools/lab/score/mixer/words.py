"""A second judge of the mixer: the words that a speech recogniser gets wrong, at equal loudness of the music."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from scipy import optimize

from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.lab.score.measures import loudness_lufs
from talkover.tools.lab.score.mixer.clips import MASKING, draw_cases, mixed
from talkover.tools.lab.score.mixer.duckers import DUCKERS, Ducker
from talkover.tools.lab.score.whisper import Whisper

THRESHOLD_OCTAVES = (-9, 4)  # around the voice's level


def score_cases(
    speech: Path, music: Path, cases: int, values: Mapping[str, Value], whisper: Whisper
) -> Iterator[dict[str, float]]:
    for _, voice, bed in draw_cases(speech, music, cases):
        mixes = {name: talk + back @ MASKING for name, (talk, back) in contenders(voice, bed, values).items()}
        yield whisper.word_errors(voice, mixes)


def contenders(voice: Floats, music: Floats, values: Mapping[str, Value]) -> dict[str, tuple[Floats, Floats]]:
    """Each one's voice and music. In all of them, the music is as loud against the voice as in ours."""
    our_voice, our_music = mixed(voice, music, values)
    lufs = loudness_lufs(our_music) - loudness_lufs(our_voice) + loudness_lufs(voice)
    beds = {"plain_sum": music} | {name: _ducked_to(lufs, ducker, music, voice) for name, ducker in DUCKERS.items()}
    rivals = {name: (voice, bed * np.float32(10 ** ((lufs - loudness_lufs(bed)) / 20))) for name, bed in beds.items()}
    return rivals | {"talkover": (our_voice, our_music)}


def _ducked_to(lufs: float, ducker: Ducker, music: Floats, voice: Floats) -> Floats:
    """As near as its threshold can take it."""

    def miss_lu(octaves: float) -> float:
        return abs(loudness_lufs(ducker(music, voice, 2**octaves)) - lufs)

    best = optimize.minimize_scalar(miss_lu, bounds=THRESHOLD_OCTAVES, method="bounded", options={"xatol": 0.2})
    return ducker(music, voice, 2**best.x)
