"""One take: a folder with a file for each track, all of one length and rate, and their labels. The writer's thread.

Only `save` touches the disk, and it can be tried again.
"""

import contextlib
import errno
import itertools
import os
import shutil
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np
import soxr

from talkover.dsp.native.records import Floats
from talkover.realtime.recorder.flac import FlacFile
from talkover.realtime.recorder.labels import Labels

LABELS = "labels.txt"


class Take:
    def __init__(self, parent: Path, started: datetime, tracks: Mapping[str, int], rate_hz: int) -> None:
        """`tracks` has the number of channels of each, in the order in which `add` gets them."""
        self._parent, self._started, self._tracks, self._rate_hz = parent, started, tracks, rate_hz
        self._files = {name: FlacFile(rate_hz, channels) for name, channels in tracks.items()}
        self._source_hz = rate_hz
        self._resampler: soxr.ResampleStream | None = None
        self._is_open = False
        self.folder: Path | None = None
        self.labels, self.length_s = Labels(), 0.0

    @property
    def waiting_bytes(self) -> int:
        return sum(file.waiting_bytes for file in self._files.values())

    @property
    def saved_s(self) -> float:
        return min(file.written_frames for file in self._files.values()) / self._rate_hz

    def add(self, audio: Floats, rate_hz: int) -> None:
        """(channels, frames). A server may come back at another rate, or change it, and a file cannot."""
        if rate_hz != self._source_hz:
            self._drain_resampler()
            self._source_hz = rate_hz
            if rate_hz != self._rate_hz:
                self._resampler = soxr.ResampleStream(rate_hz, self._rate_hz, len(audio))
        self.length_s += audio.shape[1] / rate_hz
        self._encode(self._resampler.resample_chunk(np.ascontiguousarray(audio.T)).T if self._resampler else audio)

    def _drain_resampler(self) -> None:
        if self._resampler:
            nothing = np.zeros((0, sum(self._tracks.values())), np.float32)
            self._encode(self._resampler.resample_chunk(nothing, last=True).T)
        self._resampler = None

    def _encode(self, audio: Floats) -> None:
        for name, channels in self._tracks.items() if audio.size else ():
            self._files[name].encode(audio[:channels])
            audio = audio[channels:]

    def save(self) -> None:
        """The tracks take turns, so that they end together when the disk fills."""
        folder = self._open()
        try:
            while self.waiting_bytes:
                for file in self._files.values():
                    file.write_piece()
        finally:
            for file in self._files.values():
                file.sync()
        self.labels.save(folder / LABELS)

    def finish(self) -> None:
        self._drain_resampler()
        for file in self._files.values():
            file.encode_rest()
        self.save()
        for file in self._files.values():
            file.sync()

    def close(self) -> None:
        """A take with no sound in it leaves no folder."""
        for file in self._files.values():
            with contextlib.suppress(OSError):
                file.close()
        if self.folder and not any(file.written_frames for file in self._files.values()):
            shutil.rmtree(self.folder, ignore_errors=True)

    def _open(self) -> Path:
        self.folder = folder = self.folder or _new_folder(self._parent, f"{self._started:%Y-%m-%d_%H-%M-%S}")
        if not self._is_open:
            for name, file in self._files.items():
                file.open(folder / f"{name}.flac")
            _sync_folder(folder)
            _sync_folder(self._parent)
            self._is_open = True
        elif not folder.is_dir():  # open files would take our writes all the same, for nobody to read
            raise OSError(errno.ENOENT, "the take's folder has gone")
        return folder


def _new_folder(parent: Path, name: str) -> Path:
    """A clock can go back, and a Pi without a network starts at the same time each day."""
    parent.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        with contextlib.suppress(FileExistsError):
            (folder := parent / (name if number == 1 else f"{name}_{number}")).mkdir()
            break
    return folder


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # not every file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
