"""Audio files in, a piece at a time: float32, one channel or two, at the rate that is asked for."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, closing, redirect_stderr
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import soxr

from talkover.dsp.core.full_scale import LOUDEST_AUDIO, check_scale
from talkover.dsp.core.geometry import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.audio.decoders import open_decoder
from talkover.tools.audio.layouts import (
    DOWNMIX,
    LOW_FREQUENCY,
    MONO,
    STEREO,
    Layout,
    downmix_matrix,
    in_encoder_order,
    is_more_than_bass,
    layout_without_lfe,
    usual_layout,
)
from talkover.tools.audio.pipes import input_file, input_name
from talkover.tools.audio.tags.tags import Tags

PIECE_FRAMES = 1 << 16
PIPE_PIECE_FRAMES = 1 << 12  # whoever listens at the other end waits for a whole piece


class AudioReader:
    """`frames` is what the header promises, if anything, which a compressed or damaged file may not keep.

    Surround is downmixed to stereo, unless `surround` asks for every channel.
    With `or_silence`, a film need have no sound.
    """

    def __init__(
        self,
        path: Path,
        rate_hz: int | None = None,
        *,
        track: str | None = None,
        surround: bool = False,
        or_silence: bool = False,
    ) -> None:
        self.name, self.decoder = input_name(path), open_decoder(path, track, or_silence)
        found_hz = self.decoder.rate_hz
        with ExitStack() as on_failure:
            on_failure.callback(self.decoder.close)
            if not LOWEST_RATE_HZ <= found_hz <= HIGHEST_RATE_HZ:
                rates = f"{LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz"
                raise TalkoverError(f"{self.name} is at {found_hz} Hz; resample it to {rates}")
            found = self._find_layout(path, track)
            self.layout, self._matrix = self._arranged(found, surround)
            on_failure.pop_all()
        self._left_out = [index for index, name in enumerate(found) if name in LOW_FREQUENCY and not surround]
        self.rate_hz, self.channels = rate_hz or found_hz, len(self.layout)
        stated = self.decoder.frames
        self.frames = None if stated is None else round(stated * self.rate_hz / found_hz)
        self.piece_frames = PIECE_FRAMES if input_file(path).is_file() else PIPE_PIECE_FRAMES
        self._resampler = soxr.ResampleStream(found_hz, rate_hz, self.channels) if self.rate_hz != found_hz else None
        self._waiting = np.zeros((0, self.channels), np.float32)
        self._ended = self._mended = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.decoder.close()

    @cached_property
    def tags(self) -> Tags:
        """Those that stay true when the sound changes. Ask before the first read."""
        return self.decoder.tags().still_true()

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

    def _find_layout(self, path: Path, track: str | None) -> Layout:
        """Empty if the channels are separate tracks."""
        channels = self.decoder.channels
        if channels <= 2:
            return usual_layout(channels)
        if stated := self.decoder.stated_layout():
            if unknown := [name for name in stated if name not in DOWNMIX]:
                raise TalkoverError(f"{self.name} has a channel for no known loudspeaker: {unknown[0]}")
            return stated
        if not (usual := usual_layout(channels)):
            raise TalkoverError(f"{self.name} has {channels} channels, and does not state which is which")
        if any(_holds_more_than_bass(path, track, usual.index(name)) for name in usual if name in LOW_FREQUENCY):
            return ()
        console.note(f"{self.name} does not state which channel is which; taking them as {' '.join(usual)}")
        return usual

    def _arranged(self, found: Layout, surround: bool) -> tuple[Layout, Floats | None]:
        """The layout that is read, and the matrix that makes it."""
        if not found:
            channels = self.decoder.channels
            apart = layout_without_lfe(channels) if surround else ()
            taken = f"keeping them all, as {' '.join(apart)}" if apart else "mixing them all into the centre"
            console.note(f"{self.name} does not state which channel is which, and may be {channels} tracks; {taken}")
            return (apart, None) if apart else (STEREO, downmix_matrix(MONO * channels))
        if len(found) > 2 and not surround:
            console.note(f"{self.name} has {len(found)} channels; downmixing to stereo")
            return STEREO, downmix_matrix(found)
        layout = in_encoder_order(found)
        return layout, None if layout == found else np.equal.outer(found, layout).astype(np.float32)

    def _decode(self) -> Floats:
        audio = self.decoder.read(self.piece_frames)
        self._ended = len(audio) < self.piece_frames
        if not np.abs(audio).max(initial=0) <= LOUDEST_AUDIO:
            self._mend(audio)
        if any(is_more_than_bass(audio[:, channel], self.decoder.rate_hz) for channel in self._left_out):
            console.note(
                f"{self.name} has more than bass in its LFE channel, which stereo leaves out; an .mka keeps it"
            )
            self._left_out = []
        if self._matrix is not None:
            audio = audio @ self._matrix
        return self._resampler.resample_chunk(audio, last=self._ended) if self._resampler else audio

    def _mend(self, audio: Floats) -> None:
        """A resampler or a transform would spread one NaN over its neighbours."""
        check_scale(audio, self.name)
        if not self._mended:
            console.note(f"{self.name} has samples that are not numbers, or far too loud; bridging them")
        self._mended = True
        for channel in audio.T:
            good = np.abs(channel) <= LOUDEST_AUDIO
            channel[~good] = np.interp(np.flatnonzero(~good), np.flatnonzero(good), channel[good]) if good.any() else 0


def _holds_more_than_bass(path: Path, track: str | None, channel: int) -> bool:
    """Listens to the whole file, as a guest may speak only at its end. Of a pipe it must be assumed."""
    if not input_file(path).is_file():
        return True
    with redirect_stderr(io.StringIO()), closing(open_decoder(path, track)) as decoder:  # its notes will come again
        while len(audio := decoder.read(PIECE_FRAMES)):
            if is_more_than_bass(np.nan_to_num(audio[:, channel]).clip(-1, 1), decoder.rate_hz):
                return True
    return False


def read_audio(path: Path, rate_hz: int | None = None) -> Floats:
    """A whole short file."""
    with AudioReader(path, rate_hz) as reader:
        return np.concatenate([reader.read(0), *reader.pieces()])
