"""Folders of recordings, held in memory at the rate that training runs at."""

from bisect import bisect
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soxr
from numpy.random import Generator
from numpy.typing import NDArray

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.audio.reader import AudioReader
from talkover.tools.lab.training.data import acting, synthetic

RATE_HZ = 24000  # the models hear nothing above half of this
SUFFIXES = {".aif", ".aiff", ".flac", ".mid", ".mp3", ".oga", ".ogg", ".opus", ".wav"}
SHORTEST_S, LONGEST_S = 0.5, 4 * 3600
LONGEST_ROOM_S = 2.5
PIECE_S = 60  # of each piece of music: many pieces teach more than long ones
SYNTHETIC_SHARE = 0.05  # added to the speech and to the music
READERS = 3  # threads, each with a whole decoded file in memory
ACTED_S = 6  # of one recording
WEIGHED_S = 150  # a longer recording is drawn no more often, so that one voice or track cannot crowd out the rest

Take = NDArray[np.int16]  # (samples, channels), with its peak at full scale


def find_recordings(folders: Iterable[Path]) -> list[Path]:
    paths = []
    for folder in folders:
        if not folder.is_dir():
            raise TalkoverError(f"{folder} is not a folder")
        found = sorted(path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES and path.is_file())
        if not found:
            raise TalkoverError(f"{folder} holds no recordings ({' '.join(sorted(SUFFIXES))})")
        paths += found
    return paths


def read_recording(path: Path, channels: int, longest_s: float) -> Floats:
    """(samples, channels) at RATE_HZ. Mono stays mono."""
    if path.suffix.lower() == ".mid":
        audio = synthetic.play_midi(path, RATE_HZ, int(min(longest_s, PIECE_S) * RATE_HZ))
    else:
        with AudioReader(path, RATE_HZ) as reader:
            audio = reader.read(int(longest_s * RATE_HZ))
    return audio.mean(axis=1, keepdims=True) if channels == 1 else audio


class Recordings:
    """One kind of sound. Silent files and very short ones are left out."""

    def __init__(self, channels: int, longest_s: float, shortest_s: float = SHORTEST_S) -> None:
        self._channels, self._longest_s, self._shortest_s = channels, longest_s, shortest_s
        self.takes: list[Take] = []
        self._ends_s = [0.0]  # of the takes, laid end to end as they are weighed

    @property
    def minutes(self) -> float:
        return sum(map(len, self.takes)) / RATE_HZ / 60

    def read(self, path: Path) -> Take | None:
        return self._take_of(read_recording(path, self._channels, self._longest_s))

    def add(self, path: Path) -> None:
        self.shelve(self.read(path))

    def keep(self, audio: Floats) -> None:
        self.shelve(self._take_of(audio))

    def shelve(self, take: Take | None) -> None:
        if take is not None:
            self.takes.append(take)
            self._ends_s.append(self._ends_s[-1] + min(len(take) / RATE_HZ, WEIGHED_S))

    def _take_of(self, audio: Floats) -> Take | None:
        if len(audio) < self._shortest_s * RATE_HZ or not audio.any():
            return None
        return np.rint(audio / np.abs(audio).max() * 32767).astype(np.int16)

    def excerpt(self, random: Generator, samples: int, speed: float = 1.0) -> Floats:
        """(channels, samples) from anywhere, looped if need be. `speed` moves pitch and tempo together."""
        take = self.takes[bisect(self._ends_s, random.random() * self._ends_s[-1]) - 1]
        needed = int(samples * speed) + 64
        start = random.integers(max(len(take) - needed, 0) or len(take))
        looped = take if start + needed <= len(take) else np.tile(take, (needed // len(take) + 2, 1))
        audio = looped[start : start + needed].astype(np.float32)
        if speed != 1:
            audio = soxr.resample(audio, RATE_HZ * speed, RATE_HZ, "LQ")
        return np.ascontiguousarray(audio[:samples].T)


class Corpus:
    def __init__(
        self,
        speech: list[Path],
        music: list[Path],
        noise: list[Path],
        rooms: Sequence[Path] = (),
        piece_s: int = PIECE_S,
    ) -> None:
        """From folders. A wrong name is told before minutes of loading."""
        self.speech, self.music, self.noise = Recordings(1, LONGEST_S), Recordings(2, piece_s), Recordings(2, LONGEST_S)
        self.rooms = Recordings(2, LONGEST_ROOM_S, shortest_s=0)
        kinds = [(self.speech, speech), (self.music, music), (self.noise, noise), (self.rooms, list(rooms))]
        files = [(recordings, path) for recordings, folders in kinds for path in find_recordings(folders)]
        readers = ThreadPoolExecutor(READERS)
        try:
            # A folder that is given twice is drawn from twice as often, but is read and held once.
            takes = {file: readers.submit(Recordings.read, *file) for file in dict.fromkeys(files)}
            with console.progress("Reading recordings", len(files)) as advance:
                for recordings, path in files:
                    recordings.shelve(takes[recordings, path].result())
                    advance(1)
        finally:
            readers.shutdown(cancel_futures=True)
        for recordings, folders in kinds:
            if folders and not recordings.takes:
                raise TalkoverError(f"all that is in {', '.join(map(str, folders))} is silent or under {SHORTEST_S} s")

    def add_synthetic(self, random: Generator, acted_share: float) -> None:
        voices, solos = (ceil(SYNTHETIC_SHARE * kind.minutes) for kind in (self.speech, self.music))
        count = ceil(acted_share * self.speech.minutes * 60 / ACTED_S)
        for spoken_take in [self.speech.excerpt(random, ACTED_S * RATE_HZ)[0] for _ in range(count)]:
            self.speech.keep(acting.act(random, spoken_take, RATE_HZ)[:, None])
        with TemporaryDirectory() as scratch:
            spoken, played = Path(scratch, "voice.wav"), Path(scratch, "solo.mid")
            for _ in range(voices * synthetic.SPEECHES_PER_MINUTE):
                synthetic.speak(random, spoken)
                self.speech.add(spoken)
            for _ in range(solos):
                synthetic.improvise(random, played, PIECE_S)
                self.music.add(played)
