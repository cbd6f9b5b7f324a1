"""What an MP4 or MOV holds and does not play: the parts that its edit list hides, and an encoder's padding."""

import re
from collections.abc import Iterable, Iterator

import av
import numpy as np
from av.audio.stream import AudioStream
from av.stream import Stream

from talkover.dsp.native.records import Floats

MOST_PADDING_FRAMES = 4096
COARSEST_TICK_S = 1 / 600  # QuickTime's, to which an edit's length is rounded
GAPLESS_TAG = "iTunSMPB"

_GAPLESS = re.compile(r" *\w{8} \w{8} \w{8} ([0-9A-F]{16})", re.IGNORECASE)  # 0, delay, padding, length


class EditList:
    """Lets through the packets of one stream that are played, and the hidden ones that those are decoded from.

    `hides_again` is for a result that has edit lists too: there, all that lies before 0 stays as it is.
    """

    def __init__(self, stream: Stream, hides_again: bool) -> None:
        self.returned = 0  # hidden packets that the result will play
        self._kind, self._hides_again = stream.type, hides_again
        self._hidden: list[av.Packet] = []
        self._first_pts, self._has_begun = -np.inf, False

    def needed(self, packet: av.Packet) -> list[av.Packet]:
        pts = packet.pts or 0
        if self._kind == "audio" and packet.is_discard and self._has_begun:  # it would make all the rest late
            return []
        if pts < 0 and self._hides_again:
            return [packet]
        if self._kind not in ("audio", "video"):
            return [] if packet.is_discard else [_from_zero(packet)]
        opens_the_picture = self._kind == "video" and packet.is_keyframe and pts <= 0
        if opens_the_picture:
            self._first_pts = pts
        if opens_the_picture or (packet.is_keyframe and packet.is_discard):  # a sound needs the packet before it
            self._hidden = []
        if packet.is_discard:
            self._hidden += [packet] * (pts >= self._first_pts)
            return []
        hidden, self._hidden, self._has_begun = self._hidden, [], True
        self.returned += len(hidden)
        return [*hidden, packet]


def lead_in_s(stream: Stream, packets: Iterable[av.Packet], zero_s: float) -> float:
    """How long before the film's start the first needed packet lies. `packets` are read only if there may be one."""
    entries = stream.index_entries
    if stream.type not in ("audio", "video") or not len(entries):
        return 0.0
    if entries[0].timestamp * float(stream.time_base or 0) >= zero_s:
        return 0.0
    needed = next(filter(None, map(EditList(stream, hides_again=False).needed, packets)), [])
    return max([0.0, *(-float((packet.pts or 0) * packet.time_base) for packet in needed)])


def _from_zero(packet: av.Packet) -> av.Packet:
    if packet.pts and packet.pts < 0:
        packet.pts, packet.dts, packet.duration = 0, 0, max((packet.duration or 0) + packet.pts, 0)
    return packet


class Padding:
    """Cuts a track's sound where its file says that it ends. FFmpeg decodes the last packet whole."""

    def __init__(self, track: AudioStream, rate_hz: int, zero_s: float) -> None:
        self._rate_hz, self._packets_end_s = rate_hz, np.inf
        stated = (track.start_time or 0) + (track.duration or np.inf)
        self._edit_end_s = stated * float(track.time_base or 0) - zero_s
        gapless = _GAPLESS.match(track.container.metadata.get(GAPLESS_TAG, ""))
        self._tagged_end_s = int(gapless[1], 16) / rate_hz if gapless else np.inf

    def see(self, packet: av.Packet) -> None:
        if packet.pts is not None and packet.duration and not packet.is_discard:
            self._packets_end_s = float((packet.pts + packet.duration) * packet.time_base)

    def removed(self, pieces: Iterable[Floats]) -> Iterator[Floats]:
        held: list[Floats] = []
        frames = 0
        for piece in pieces:
            held.append(piece)
            frames += len(piece)
            while sum(map(len, held[1:])) >= MOST_PADDING_FRAMES:
                yield held.pop(0)
        if held:
            end = np.concatenate(held)
            yield end[: len(end) - self._padding(frames, min(len(end), MOST_PADDING_FRAMES))]

    def _padding(self, frames: int, most: int) -> int:
        """By the most exact statement that can be true."""
        tagged, edited, short = (
            frames - end_s * self._rate_hz for end_s in (self._tagged_end_s, self._edit_end_s, self._packets_end_s)
        )
        edit_is_only_rounded = short >= 0.5 and edited - short < COARSEST_TICK_S * self._rate_hz
        statements = (tagged, short) if edit_is_only_rounded else (tagged, edited, short)
        return next((round(padding) for padding in statements if -0.5 < padding <= most), 0)


def gapless_tag(delay: int, frames: int, packet_frames: int) -> str:
    """For the players that read no edit list."""
    return f" 00000000 {delay:08X} {-(delay + frames) % packet_frames:08X} {frames:016X}" + " 00000000" * 8
