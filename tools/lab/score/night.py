"""A film at night: how even and how clear its speech comes out, and how far its loud passages stand over that."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Choice
from talkover.tools.lab.peers.ffmpeg import filter_with_ffmpeg
from talkover.tools.lab.score.measures import RATE_HZ, estoi, loudness_lufs
from talkover.tools.lab.score.recordings import choose_recordings, excerpt
from talkover.tools.lab.score.voice_peers import dialoguenhance

Player = Callable[[Floats], Floats]  # stereo in and out

SCENE_S = 6
TALK_LUFS, LOUD_LUFS = (-32, -38, -26), -14  # the loud passage follows the first talk
BACKGROUND_UNDER_LU = 8
MOMENT_FRAMES = round(0.4 * RATE_HZ)  # of momentary loudness

QUICK_DYNAUDNORM = "dynaudnorm=framelen=150:gausssize=15:maxgain=100:targetrms=0.05"


def _centre(film: Floats) -> Floats:
    return dialoguenhance(film)[:, None].repeat(2, axis=1)


PEERS: Mapping[str, Player] = {
    "none": np.asarray,
    "dynaudnorm": partial(filter_with_ffmpeg, "dynaudnorm"),
    "dynaudnorm-quick": partial(filter_with_ffmpeg, QUICK_DYNAUDNORM),
    "dialoguenhance": _centre,
    "both": lambda film: filter_with_ffmpeg(QUICK_DYNAUDNORM, _centre(film)),
}


def find_player(name: str) -> Player:
    return PEERS[Choice("--peer", "", "", tuple(PEERS)).check(name)]


def score_film(talk: Path, bed: Path, loud: Path, play: Player) -> dict[str, float]:
    voice = excerpt(talk, SCENE_S, 1, 0)
    mix = voice[:, None] + excerpt(bed, SCENE_S, 2, -BACKGROUND_UNDER_LU)
    first, *later = (mix * np.float32(10 ** (lufs / 20)) for lufs in TALK_LUFS)
    film = np.concatenate([first, excerpt(loud, SCENE_S, 2, LOUD_LUFS), *later])
    first, passage, *later = np.split(play(film), 1 + len(TALK_LUFS))
    talks_lufs = [loudness_lufs(scene) for scene in (first, *later)]
    speech_lufs, starts = float(np.mean(talks_lufs)), range(0, len(passage) - MOMENT_FRAMES + 1, MOMENT_FRAMES // 4)
    moment_lufs = max(loudness_lufs(passage[start : start + MOMENT_FRAMES]) for start in starts)
    heard = float(np.mean([estoi(voice, scene.mean(axis=1)) for scene in (first, *later)]))
    return {
        "loud_over_speech_lu": loudness_lufs(passage) - speech_lufs,
        "loudest_moment_over_speech_lu": moment_lufs - speech_lufs,
        "speech_spread_lu": max(talks_lufs) - min(talks_lufs),
        "estoi_gain": heard - estoi(voice, mix.mean(axis=1)),
    }


def score_cases(speech: Path, music: Path, noise: Path, count: int, play: Player) -> Iterator[dict[str, float]]:
    """In turn, talk over noise around loud music, and talk over music around loud noise."""
    drawn = zip(*(choose_recordings(folder, count) for folder in (speech, music, noise)), strict=True)
    for number, (talk, song, effect) in enumerate(drawn):
        bed, loud = (song, effect) if number % 2 else (effect, song)
        figures = score_film(talk, bed, loud, play)
        yield figures | {f"worst_{name}": figures[name] for name in figures if name.endswith("over_speech_lu")}
