"""What waits on the disk between two passes: the mix, and an input that came through a pipe.

The files have no names, so nothing is left of them, however the program ends.
"""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools.audio.pipes import STANDARD, STANDING_IN, STDIN, input_name

Tracks = dict[str, Floats]  # each is (frames, channels)


class Spool:
    def __init__(self, folder: Path) -> None:
        with _explained(folder):
            self._file, self._folder = _nameless_file(folder), folder
        self._channels: dict[str, int] = {}
        self._lengths: list[int] = []

    def close(self) -> None:
        with contextlib.suppress(OSError):  # what a full disk refused is not needed any more
            self._file.close()

    def write(self, tracks: Tracks) -> None:
        """Always the same tracks."""
        self._channels = {name: audio.shape[1] for name, audio in tracks.items()}
        self._lengths.append(len(next(iter(tracks.values()))))
        with _explained(self._folder):
            self._file.writelines(audio.T.astype(np.float32, copy=False).tobytes() for audio in tracks.values())
            self._file.flush()

    def pieces(self, tail_frames: int) -> Iterator[Tracks]:
        """As they were written, and then one of silence."""
        self._file.seek(0)
        for frames in self._lengths:
            yield {name: self._read(channels, frames) for name, channels in self._channels.items()}
        yield {name: np.zeros((tail_frames, channels), np.float32) for name, channels in self._channels.items()}

    def _read(self, channels: int, frames: int) -> Floats:
        return np.frombuffer(self._file.read(4 * channels * frames), np.float32).reshape(channels, frames).T


@contextlib.contextmanager
def readable_again(path: Path, folder: Path) -> Iterator[Path]:
    """A pipe is copied. Anything else is left to its reader, which knows what to say if it cannot be read."""
    is_piped = not os.isatty(STDIN) if path == STANDARD else path.is_fifo()
    if not is_piped:
        yield path
        return
    with contextlib.ExitStack() as stack:
        with _explained(folder), open(STDIN if path == STANDARD else path, "rb", closefd=path != STANDARD) as pipe:
            shutil.copyfileobj(pipe, copy := stack.enter_context(_nameless_file(folder)))
            copy.flush()
        STANDING_IN[again := Path(f"/proc/self/fd/{copy.fileno()}")] = input_name(path)
        stack.callback(STANDING_IN.pop, again)
        yield again


def spool_folder(output: Path) -> Path:
    """Beside the result, where there is room for audio; the temporary folder is often in memory."""
    near = [] if output == STANDARD else output.resolve().parents
    return next((folder for folder in near if folder.is_dir()), None) or Path(tempfile.gettempdir())


def _nameless_file(folder: Path) -> IO[bytes]:
    return tempfile.TemporaryFile(dir=folder)


@contextlib.contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TalkoverError(f"cannot keep the audio in {folder} between the two passes: {error.strerror}") from error
