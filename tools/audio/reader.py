"""Audio files in, a piece at a time: float32, one channel or two, at the rate that is asked for."""

from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np
import soxr

from talkover.dsp.core.full_scale import LOUDEST_AUDIO, check_scale
from talkover.dsp.core.geometry import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.audio.decoders import Decoder, open_decoder

PIECE_FRAMES = 1 << 16

# ITU-R BS.775: centre and surrounds 3 dB down, and no LFE. A row of (left, right) for each channel.
_L, _R, _C, _LFE = (1, 0), (0, 1), (0.7071, 0.7071), (0, 0)
_LS, _RS = (0.7071, 0), (0, 0.7071)
_SURROUND = {6: (_L, _R, _C, _LFE, _LS, _RS), 8: (_L, _R, _C, _LFE, _LS, _RS, _LS, _RS)}
_SURROUND_IN_OGG = {6: (_L, _C, _R, _LS, _RS, _LFE), 8: (_L, _C, _R, _LS, _RS, _LS, _RS, _LFE)}


class AudioReader:
    """`frames` is what the header promises, which a compressed or damaged file may not keep: read until it ends."""

    def __init__(self, path: Path, rate_hz: int | None = None) -> None:
        self.path, self._file = path, open_decoder(path)
        found_hz, found_channels = self._file.rate_hz, self._file.channels
        layouts = _SURROUND_IN_OGG if self._file.vorbis_order else _SURROUND
        if fault := _fault_of(self._file):
            self._file.close()
            raise TalkoverError(f"{path} {fault}")
        self._downmix = np.array(layouts[found_channels], np.float32) if found_channels > 2 else None
        if self._downmix is not None:
            console.note(f"{path} has {found_channels} channels; downmixing to stereo")
        self.rate_hz, self.channels = rate_hz or found_hz, min(found_channels, 2)
        self.frames: int = round(self._file.frames * self.rate_hz / found_hz)
        self._resampler = soxr.ResampleStream(found_hz, rate_hz, self.channels) if self.rate_hz != found_hz else None
        self._waiting = np.zeros((0, self.channels), np.float32)
        self._ended = self._mended = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def read(self, frames: int) -> Floats:
        """(frames, channels); fewer only at the end of the file."""
        pieces = [self._waiting]
        while sum(map(len, pieces)) < frames and not self._ended:
            pieces.append(self._decode())
        audio = np.concatenate(pieces)
        self._waiting = audio[frames:]
        return audio[:frames]

    def pieces(self, frames: int = PIECE_FRAMES) -> Iterator[Floats]:
        while len(piece := self.read(frames)):
            yield piece

    def _decode(self) -> Floats:
        audio = self._file.read(PIECE_FRAMES)
        self._ended = len(audio) < PIECE_FRAMES
        if not np.abs(audio).max(initial=0) <= LOUDEST_AUDIO:
            self._mend(audio)
        if self._downmix is not None:
            audio = audio @ self._downmix
        return self._resampler.resample_chunk(audio, last=self._ended) if self._resampler else audio

    def _mend(self, audio: Floats) -> None:
        """A resampler or a transform would spread one NaN over its neighbours."""
        check_scale(audio, str(self.path))
        if not self._mended:
            console.note(f"{self.path} has samples that are not numbers, or far too loud; bridging them")
        self._mended = True
        for channel in audio.T:
            good = np.abs(channel) <= LOUDEST_AUDIO
            channel[~good] = np.interp(np.flatnonzero(~good), np.flatnonzero(good), channel[good]) if good.any() else 0


def read_audio(path: Path, rate_hz: int | None = None) -> Floats:
    """A whole short file."""
    with AudioReader(path, rate_hz) as reader:
        return np.concatenate([reader.read(0), *reader.pieces()])


def _fault_of(file: Decoder) -> str:
    if not LOWEST_RATE_HZ <= file.rate_hz <= HIGHEST_RATE_HZ:
        return f"is at {file.rate_hz} Hz; resample it to {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz"
    if file.channels > 2 and file.channels not in _SURROUND:
        return f"has {file.channels} channels; give mono, stereo, 5.1 or 7.1"
    return ""
