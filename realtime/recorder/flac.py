"""A FLAC file that is whole at every moment, as RFC 9639 lays it out. The writer's thread.

FFmpeg encodes into memory, where the frames can wait for a full disk. The header never states more than is synced.
"""

import os
from collections import deque
from pathlib import Path

import av
import numpy as np

from talkover.dsp.native.records import Floats

BITS = 24
BLOCK_FRAMES = 4096
FULL_SCALE = 1 << (BITS - 1)
_QUICKEST = {"compression_level": "0", "frame_size": str(BLOCK_FRAMES)}  # the default saves only a twelfth more


class FlacFile:
    def __init__(self, rate_hz: int, channels: int) -> None:
        self._rate_hz, self._channels, self._layout = rate_hz, channels, ("mono", "stereo")[channels - 1]
        self._encoder = encoder = av.CodecContext.create("flac", "w")
        encoder.sample_rate, encoder.layout, encoder.format = rate_hz, self._layout, "s32"
        encoder.options = dict(_QUICKEST)
        self._pieces: deque[tuple[bytes, int]] = deque()  # whole blocks, and the file's length in frames after them
        self._descriptor: int | None = None
        self._size = self._encoded_frames = self._fed_frames = self._stated_frames = 0
        self.written_frames = self.waiting_bytes = 0

    def encode(self, audio: Floats) -> None:
        """(channels, frames). What is over full scale is clipped, and what is not a number is silence."""
        steps = np.rint(np.clip(audio, -1, 1 - 1 / FULL_SCALE) * FULL_SCALE)
        steps[np.isnan(steps)] = 0
        interleaved = np.empty(audio.shape[::-1], np.int32)
        for channel, row in enumerate(steps):
            interleaved[:, channel] = row
        interleaved <<= 32 - BITS
        frame = av.AudioFrame.from_ndarray(interleaved.reshape(1, -1), "s32", self._layout)
        frame.sample_rate = self._rate_hz
        self._fed_frames += len(interleaved)
        self._queue(self._encoder.encode(frame))

    def encode_rest(self) -> None:
        """At the end: the last, short block."""
        self._queue(self._encoder.encode(None))

    def _queue(self, packets: list[av.Packet]) -> None:
        if blocks := [bytes(packet) for packet in packets if packet.size]:
            self._encoded_frames = min(self._encoded_frames + BLOCK_FRAMES * len(blocks), self._fed_frames)
            self._pieces.append((piece := b"".join(blocks), self._encoded_frames))
            self.waiting_bytes += len(piece)

    def open(self, path: Path) -> None:
        """It may be called again, and so tried until there is room."""
        if self._descriptor is None:
            self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        if not self._size:
            self._append(self._header())

    def write_piece(self) -> None:
        """All of the oldest piece that waits, or none of it."""
        if self._pieces:
            self._append(self._pieces[0][0])
            piece, self.written_frames = self._pieces.popleft()
            self.waiting_bytes -= len(piece)

    def sync(self) -> None:
        """The new length reaches the disk with the next call."""
        if self._descriptor is not None:
            os.fdatasync(self._descriptor)
            if self._stated_frames != self.written_frames:
                os.pwrite(self._descriptor, self._header(), 0)
                self._stated_frames = self.written_frames

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def _append(self, data: bytes) -> None:
        assert self._descriptor is not None
        done = 0
        try:
            while done < len(data):
                done += os.pwrite(self._descriptor, data[done:], self._size + done)
        except OSError:
            os.ftruncate(self._descriptor, self._size)
            raise
        self._size += done

    def _header(self) -> bytes:
        """The marker and STREAMINFO, the only metadata. Sizes of frames and the checksum are 0, for unknown."""
        stream = self._rate_hz << 44 | (self._channels - 1) << 41 | (BITS - 1) << 36 | self.written_frames
        info = BLOCK_FRAMES.to_bytes(2) * 2 + bytes(6) + stream.to_bytes(8) + bytes(16)
        return b"fLaC\x80" + len(info).to_bytes(3) + info
