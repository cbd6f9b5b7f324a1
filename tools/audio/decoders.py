"""Finds what can decode all of a file: libsndfile, or else ffmpeg where it is installed."""

import io
import os
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import soundfile

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.audio.ffmpeg_decoder import FfmpegDecoder, ffmpeg_is_installed
from talkover.tools.audio.headers import is_chained_ogg, mp3_states_its_length, unfinished_wav_start

UNKNOWN_FRAMES = 1 << 62  # libsndfile's length for a file that was recorded through a pipe


class Decoder(Protocol):
    rate_hz: int
    channels: int
    frames: int  # an estimate
    vorbis_order: bool  # Ogg puts the centre channel between left and right

    def read(self, frames: int) -> Floats:
        """(frames, channels); fewer only at the end."""

    def close(self) -> None: ...


def open_decoder(path: Path) -> Decoder:
    if path.is_dir():
        raise TalkoverError(f"cannot read {path}: it is a folder")
    try:
        if not path.is_file():  # a pipe can be read only once
            return _Sndfile(path, os.open(path, os.O_RDONLY))
        with path.open("rb") as file:
            return _open_file(path, file)
    except OSError as error:
        raise TalkoverError(f"cannot read {path}: {error.strerror}") from error
    except soundfile.LibsndfileError:
        return _through_ffmpeg(path, "it is not WAV, AIFF, FLAC, Ogg or MP3")


def _open_file(path: Path, file: BinaryIO) -> Decoder:
    if not file.read(1):
        raise TalkoverError(f"cannot read {path}: it is empty")
    if is_chained_ogg(file):
        return _through_ffmpeg(path, "it holds several Ogg streams")
    decoder = _Sndfile(path, os.open(path, os.O_RDONLY))
    found = decoder.file
    if found.format == "MP3" and not mp3_states_its_length(file):
        if ffmpeg_is_installed():
            decoder.close()
            return FfmpegDecoder(path)
        console.note(f"{path} does not state its true length; if it is cut short, install ffmpeg to read all of it")
    if soundfile.check_format("RAW", found.subtype) and (start := unfinished_wav_start(file)):
        console.note(f"{path} was not closed by its recorder; reading all that it holds")
        layout = {"samplerate": found.samplerate, "channels": found.channels, "subtype": found.subtype}
        decoder.close()
        return _Sndfile(path, _Tail(path, start), format="RAW", endian="LITTLE", **layout)
    return decoder


def _through_ffmpeg(path: Path, cause: str) -> Decoder:
    if not ffmpeg_is_installed():
        raise TalkoverError(f"cannot read {path}: {cause}, so it needs ffmpeg; on Debian, run: sudo apt install ffmpeg")
    return FfmpegDecoder(path)


class _Stream(soundfile.SoundFile):
    def seekable(self) -> bool:
        """soundfile seeks after every read if it can, and each seek in an MP3 damages the next frames."""
        return False


class _Sndfile:
    def __init__(self, path: Path, source: "int | _Tail", **layout: Any) -> None:
        self._path, self._source, self.file = path, source, _Stream(source, **layout)
        self.rate_hz, self.channels = int(self.file.samplerate), int(self.file.channels)
        self.vorbis_order = self.file.format == "OGG"
        self.frames = int(self.file.frames) if self.file.frames < UNKNOWN_FRAMES else path.stat().st_size
        self._frames_read = 0

    def read(self, frames: int) -> Floats:
        try:
            audio = self.file.read(frames, "float32", always_2d=True)
        except soundfile.LibsndfileError as error:
            raise TalkoverError(f"{self._path} is damaged: {error.error_string}") from error
        self._frames_read += len(audio)
        # libsndfile reads a tail through Python, where Ctrl-C is swallowed and would pass for the end of the file.
        if isinstance(self._source, _Tail) and len(audio) < frames and self._frames_read < self.frames:
            raise TalkoverError(f"reading {self._path} was interrupted")
        return audio

    def close(self) -> None:
        self.file.close()
        if isinstance(self._source, _Tail):
            self._source.close()


class _Tail(io.FileIO):
    """A file that seems to begin at `start`."""

    def __init__(self, path: Path, start: int) -> None:
        super().__init__(path)
        self._start = start
        self.seek(0)

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        return super().seek(offset + self._start * (whence == os.SEEK_SET), whence) - self._start

    def tell(self) -> int:
        return super().tell() - self._start
