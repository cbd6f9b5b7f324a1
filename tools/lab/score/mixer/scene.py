"""A stretch of a show: a mastered song, a link over it, and then noises at the microphone, which stays open."""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from scipy import ndimage, signal

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools.audio.reader import AudioReader
from talkover.tools.lab.score.measures import RATE_HZ, loudness_lufs
from talkover.tools.lab.score.recordings import choose_recordings, excerpt, recordings_in

LINK_STARTS_S, NOISE_STARTS_S, SCENE_S = 8, 30, 38
LONGEST_LINK_S = 16
BREATHS_S = (0.7, 0.5, 1.0, 0.35)
LEVELS_LUFS = ((-9, -18), (-11, -24), (-14, -30))  # of song and presenter: a loud master, a usual one, a streamed one
ROOM_TONE_DB = -70
NOISE_PEAK = 0.5  # of the voice's

MASTER_CEILING = 0.89  # -1 dBTP
MASTER_REACH_FRAMES = 240
MASTER_ROUNDS = 8  # limiting takes loudness away, so the two are repeated

PAUSE_S, PAUSE_UNDER_DB = 0.2, 25
SHORTEST_PHRASE_S = 0.5
PHRASE_TRIM_S, PHRASE_FADE_S = (0.07, 0.05), 0.02


class Scene(NamedTuple):
    song: Floats
    mic: Floats
    link: slice


def frames_in(seconds: float) -> int:
    return int(seconds * RATE_HZ)


def true_peaks(audio: Floats) -> Floats:
    """For each frame, the highest magnitude of any channel at four times the rate."""
    between = np.abs(soxr.resample(audio, RATE_HZ, 4 * RATE_HZ)).reshape(len(audio), -1)
    return np.maximum.reduce(list(between.T))


def master(audio: Floats, lufs: float) -> Floats:
    """At a loudness, through a limiter that looks ahead."""
    for _ in range(MASTER_ROUNDS):
        audio = audio * np.float32(10 ** ((lufs - loudness_lufs(audio)) / 20))
        gains = MASTER_CEILING / np.maximum(true_peaks(audio), MASTER_CEILING)
        if gains.min() == 1:
            break
        gains = ndimage.minimum_filter1d(gains, 2 * MASTER_REACH_FRAMES + 1)
        for _ in range(2):
            gains = ndimage.uniform_filter1d(gains, MASTER_REACH_FRAMES + 1)
        audio = (audio.T * gains).T
    return audio


def read_phrases(path: Path) -> list[Floats]:
    """What lies between the pauses at the start of a recording."""
    with AudioReader(path, RATE_HZ) as reader:
        speech = reader.read(frames_in(LONGEST_LINK_S)).mean(axis=1)
    power = ndimage.uniform_filter1d(np.square(speech, dtype=float), frames_in(0.02))
    sounding = power > np.percentile(power, 95) * 10 ** (-PAUSE_UNDER_DB / 10)
    edges = np.diff(ndimage.maximum_filter1d(sounding, frames_in(PAUSE_S)), prepend=False, append=False)
    head, tail = map(frames_in, PHRASE_TRIM_S)
    spans = np.flatnonzero(edges).reshape(-1, 2)
    phrases = [
        speech[start + head : stop - tail] for start, stop in spans if stop - start > frames_in(SHORTEST_PHRASE_S)
    ]
    if not phrases:
        raise TalkoverError(f"{path} has no phrase of {SHORTEST_PHRASE_S:g} s in its first {LONGEST_LINK_S} s")
    return [said * signal.windows.tukey(len(said), 2 * frames_in(PHRASE_FADE_S) / len(said)) for said in phrases]


def join_with_breaths(phrases: list[Floats]) -> Floats:
    """Round and round, until one more would make the link too long."""
    link = phrases[0]
    for breath_s, phrase in zip(cycle(BREATHS_S), cycle(phrases[1:] + phrases[:1])):
        if len(link) + frames_in(breath_s) + len(phrase) > frames_in(LONGEST_LINK_S):
            break
        link = np.concatenate([link, np.zeros(frames_in(breath_s)), phrase])
    return link.astype(np.float32)


def stage(speech: Path, song: Path, noise: Path, song_lufs: float, voice_lufs: float, gated: bool) -> Scene:
    voice = master(join_with_breaths(read_phrases(speech)), voice_lufs)
    link = slice(frames_in(LINK_STARTS_S), frames_in(LINK_STARTS_S) + len(voice))
    disturbance = excerpt(noise, SCENE_S - NOISE_STARTS_S, 1, voice_lufs)
    mic = np.random.default_rng(0).normal(scale=10 ** (ROOM_TONE_DB / 20), size=frames_in(SCENE_S)).astype(np.float32)
    mic *= not gated
    mic[link] += voice
    mic[frames_in(NOISE_STARTS_S) :] += disturbance * (NOISE_PEAK * np.abs(voice).max() / np.abs(disturbance).max())
    return Scene(master(excerpt(song, SCENE_S, 2, song_lufs), song_lufs), mic, link)


def draw_scenes(speech: Path, music: Path, noise: Path, cases: int, gated: bool = False) -> Iterator[Scene]:
    """Each noise serves two cases in turn, so that it meets more than one pair of levels. `gated` has no room tone."""
    noises = (path for path in cycle(recordings_in(noise)) for _ in range(2))
    casts = zip(choose_recordings(speech, cases), choose_recordings(music, cases), noises, cycle(LEVELS_LUFS))
    return (stage(voice, song, disturbance, *levels, gated) for voice, song, disturbance, levels in casts)
