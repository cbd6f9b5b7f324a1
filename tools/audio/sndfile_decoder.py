"""WAV, AIFF, FLAC, Ogg and MP3, through libsndfile."""

import io
import os
import re
from pathlib import Path
from typing import BinaryIO

import soundfile

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.audio.headers import unfinished_wav_start
from talkover.tools.audio.layouts import Layout
from talkover.tools.audio.shortfall import note_cut_short
from talkover.tools.audio.tags.tags import Tags
from talkover.tools.audio.tags.wave import read_chunks

UNKNOWN_FRAMES = 1 << 62  # libsndfile's length for a file that was recorded through a pipe
PLACEHOLDER_BYTES = range(0x7F000000, 0x80000100), range(0xFFFF0000, 1 << 32)  # what such a recorder states instead
FRAMES_TO_SPARE = 4096  # an MP3's stated length may count its padding

# libsndfile reads a short file without complaint, but its log has these.
_SHORT_CHUNK = re.compile(r"^(?: ?data| ?SSND| ?riff|  Data Size +) : (\d+) \(should be (\d+)\)", re.MULTILINE)
_SHORT_RF64 = re.compile(r"Calculated frame count (\d+) does not match value from 'ds64' chunk of (\d+)")
_SHORT_OGG = "Junk after the last page", "lacks an end-of-stream bit"
_CHUNK_OF_TAGS = re.compile(r"^ *(?:\*+ )?(?:LIST|bext|cue|id3|ID3|NAME|AUTH|ANNO|\(c\)) +:", re.MULTILINE)


class SndfileDecoder:
    def __init__(self, path: Path, name: str, raw: BinaryIO) -> None:
        self._path, self._name, self._tail = path, name, None
        self.file = found = _Stream(os.open(path, os.O_RDONLY))
        self._format, self._log = found.format, found.extra_info
        self.rate_hz, self.channels = int(found.samplerate), int(found.channels)
        if soundfile.check_format("RAW", found.subtype) and (start := unfinished_wav_start(raw)):
            console.note(f"{name} was not closed by its recorder; reading all that it holds")
            self._tail = _Tail(path, start)
            self.file = _Stream(self._tail, "r", self.rate_hz, self.channels, found.subtype, "LITTLE", "RAW")
            found.close()
        self.frames = int(self.file.frames) if self.file.frames < UNKNOWN_FRAMES else None
        self._frames_read = 0

    def stated_layout(self) -> Layout:
        from talkover.tools.audio.containers.opening import stated_layout_of

        return stated_layout_of(self._path)

    def tags(self) -> Tags:
        if self._format in ("WAV", "WAVEX", "RF64"):
            return self._wav_tags()
        if self._format not in ("FLAC", "OGG", "MP3") and not _CHUNK_OF_TAGS.search(self._log):
            return Tags()
        from talkover.tools.audio.tags.files import read_tags

        return read_tags(self._path, self._format, self._name)

    def read(self, frames: int) -> Floats:
        try:
            audio = self.file.read(frames, "float32", always_2d=True)
        except soundfile.LibsndfileError as error:
            raise TalkoverError(f"{self._name} is damaged or cut short: {error.error_string}") from error
        self._frames_read += len(audio)
        if len(audio) < frames:
            self._check_end()
        return audio

    def close(self) -> None:
        self.file.close()
        if self._tail:
            self._tail.close()

    def note_if_ogg_breaks_off(self) -> None:
        """Known from the start. FFmpeg cannot tell."""
        if all(words in self._log for words in _SHORT_OGG):
            note_cut_short(self._name, (self._frames_read or self.frames or 0) / self.rate_hz)

    def _wav_tags(self) -> Tags:
        with self._path.open("rb") as file:
            if not (found := read_chunks(file)):
                return Tags()
        from talkover.tools.audio.tags.files import read_wav_tags

        length_s = (self.frames or 0) / self.rate_hz
        return read_wav_tags(self._path, found, self.rate_hz, self.channels, length_s, self._name)

    def _check_end(self) -> None:
        if self._tail:
            # libsndfile reads a tail through Python, where Ctrl-C is swallowed and would pass for the end of the file.
            if self._frames_read < self.file.frames:
                raise TalkoverError(f"reading {self._name} was interrupted")
        elif (stated := self._stated_frames()) > self._frames_read + FRAMES_TO_SPARE * (self._format == "MP3"):
            note_cut_short(self._name, self._frames_read / self.rate_hz, stated / self.rate_hz)
        else:
            self.note_if_ogg_breaks_off()

    def _stated_frames(self) -> int:
        if short := _SHORT_RF64.search(self._log):
            return int(short[2]) if int(short[2]) < UNKNOWN_FRAMES else 0
        for stated, found in (map(int, sizes) for sizes in _SHORT_CHUNK.findall(self._log)):
            if found and stated < UNKNOWN_FRAMES and not any(stated in sizes for sizes in PLACEHOLDER_BYTES):
                return self._frames_read * stated // found
        return self.frames or 0


class _Stream(soundfile.SoundFile):
    def seekable(self) -> bool:
        """soundfile seeks after every read if it can, and each seek in an MP3 damages the next frames."""
        return False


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
