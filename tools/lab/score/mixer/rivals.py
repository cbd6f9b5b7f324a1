"""What a station would use in the mixer's place, each set by hand for the very link that it meets."""

from collections.abc import Iterator

import numpy as np

from talkover.dsp.native.records import Floats
from talkover.tools.lab.peers.ffmpeg import filter_with_ffmpeg
from talkover.tools.lab.score.measures import loudness_lufs
from talkover.tools.lab.score.mixer.duckers import DUCKERS, Ducker
from talkover.tools.lab.score.mixer.scene import Scene

DB_PER_DB_OF_THRESHOLD = 7 / 8  # both duckers have a ratio of 8
ROUNDS = 2
COMPRESSED = " with a compressor"


def _at_loudness(audio: Floats, link: slice, lufs: float) -> Floats:
    return audio * np.float32(10 ** ((lufs - loudness_lufs(audio[link])) / 20))


def _compressed(voice: Floats, link: slice) -> Floats:
    """ffmpeg's compressor as on a presenter: 3 to 1 from 6 dB under the voice's level, and quick."""
    threshold = max(0.5 * float(np.sqrt(np.mean(voice[link] ** 2))), 0.001)
    graph = f"acompressor=threshold={threshold}:ratio=3:attack=5:release=60,pan=stereo|c0=c0|c1=c0"
    return _at_loudness(filter_with_ffmpeg(graph, voice[:, None])[:, 0], link, loudness_lufs(voice[link]))


def _ducked(ducker: Ducker, scene: Scene, bed_lufs: float) -> Floats:
    """The threshold is moved until the bed is about as loud as asked. A trim does the rest."""
    song, mic, link = scene
    threshold_db = min(bed_lufs - loudness_lufs(song[link]), 0) / DB_PER_DB_OF_THRESHOLD
    for _ in range(ROUNDS):
        trial = ducker(song[link], mic[link], 10 ** (threshold_db / 20))
        threshold_db += (bed_lufs - loudness_lufs(trial)) / DB_PER_DB_OF_THRESHOLD
    link_over_scene = np.sqrt(np.mean(mic[link] ** 2) / np.mean(mic**2))
    return _at_loudness(ducker(song, mic, 10 ** (threshold_db / 20) * link_over_scene), link, bed_lufs)


def rival_mixes(scene: Scene, voice_lufs: float, clarity_lu: float) -> Iterator[tuple[str, Floats, Floats]]:
    """Each rival's name, voice and bed, with the voice at `voice_lufs` and the bed `clarity_lu` under it."""
    song, mic, link = scene
    voice, bed_lufs, faded = _at_loudness(mic, link, voice_lufs), voice_lufs - clarity_lu, song.copy()
    faded[link] = _at_loudness(song, link, bed_lufs)[link]
    beds = {"fader": faded} | {name: _ducked(ducker, scene, bed_lufs) for name, ducker in DUCKERS.items()}
    for suffix, heard in (("", voice), (COMPRESSED, _compressed(voice, link))):
        for name, bed in beds.items():
            yield name + suffix, heard, bed
