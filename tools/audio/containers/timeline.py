"""The film's timeline: where each packet and each decoded frame belongs on it."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator

import av
import numpy as np

from talkover.dsp.native.records import Floats

TimedFrame = tuple[float | None, Floats]  # with its time in seconds, if it has one

LONGEST_HOLE_S = 300.0  # a broadcast's clock that leaps further was spliced, and lost nothing
MOST_DISORDER_S = 10.0  # how far one stream may lag behind another
MOST_BACKWARDS_S = 0.5
MOST_CLOCKS = 8

HOLE_S = 0.008  # under the 10.7 ms of a DTS packet
DRIFT_S = 0.002  # over the rounding of Matroska's timestamps
FRAMES_THAT_AGREE = 8  # some recorders' timestamps jitter by more than a packet, with no sound missing
LONGEST_SILENCE_FRAMES = 1 << 16
FADE_S = 0.002  # at the edges of a hole


class Clock:
    """Moves timestamps so that the film starts at 0 and, if it is a broadcast, runs on through a splice."""

    def __init__(self, start_s: float, may_be_spliced: bool) -> None:
        self.end_s = 0.0  # of all packets so far
        self._may_be_spliced = may_be_spliced
        self._offsets_s = deque([-start_s], MOST_CLOCKS)  # the streams do not all cross a splice at once
        self._last: dict[int, tuple[float, float]] = {}  # for each stream, the offset and the time of its last packet

    def moved(self, packet: av.Packet) -> av.Packet:
        ticks = packet.pts if packet.dts is None else packet.dts
        if ticks is None:
            return packet
        tick_s = float(packet.time_base)
        continuous = packet.stream.type in ("audio", "video")
        spliced = self._may_be_spliced and continuous
        offset_s = self._offset_s(packet.stream_index, ticks * tick_s) if spliced else self._offsets_s[-1]
        shift = round(offset_s / tick_s)
        packet.pts, packet.dts = (None if time is None else time + shift for time in (packet.pts, packet.dts))
        if continuous or not self._may_be_spliced:
            shown = ticks + shift if packet.pts is None else packet.pts
            self.end_s = max(self.end_s, (shown + (packet.duration or 0)) * tick_s)
        return packet

    def _offset_s(self, stream: int, stated_s: float) -> float:
        def fits(offset_s: float) -> bool:
            earliest_s = max(last_s - MOST_BACKWARDS_S, self.end_s - MOST_DISORDER_S)
            return earliest_s <= stated_s + offset_s <= self.end_s + LONGEST_HOLE_S

        offset_s, last_s = self._last.get(stream, (self._offsets_s[-1], -np.inf))
        if not fits(offset_s):
            if not any(map(fits, self._offsets_s)):
                self._offsets_s.append(self.end_s - stated_s)
            offset_s = min(filter(fits, self._offsets_s), default=self._offsets_s[-1])
        self._last[stream] = offset_s, stated_s + offset_s
        return offset_s


class Placement:
    """Joins decoded frames into one run of samples, in which each lies where its timestamp says."""

    def __init__(self, rate_hz: int) -> None:
        self.holes, self.first_hole_s, self.holes_s = 0, 0.0, 0.0
        self._rate_hz, self._placed = rate_hz, 0
        self._fade = np.linspace(0, 1, round(FADE_S * rate_hz), dtype=np.float32)[:, None]

    def place(self, frames: Iterable[TimedFrame]) -> Iterator[Floats]:
        held: list[Floats] = []  # the last frame, which fades out if a hole follows
        for waiting in _looking_ahead(frames):
            late, audio = self._agreed_lateness(waiting), waiting[0][1]
            if abs(late) > (HOLE_S if self._placed else DRIFT_S) * self._rate_hz:
                yield from (self._faded_in(last[::-1])[::-1] for last in held)
                yield from self._silence(late, audio.shape[1]) if late > 0 else ()
                audio = audio[max(-late, 0) :]
                audio = self._faded_in(audio) if held else audio
            else:
                yield from held
                audio = _stretched(audio, int(np.sign(late))) if abs(late) > DRIFT_S * self._rate_hz else audio
            self._placed += len(audio)
            held = [audio]
        yield from held

    def _faded_in(self, audio: Floats) -> Floats:
        edge = min(len(audio), len(self._fade))
        return np.concatenate([audio[:edge] * self._fade[:edge], audio[edge:]])

    def _agreed_lateness(self, waiting: Iterable[TimedFrame]) -> int:
        """By how many samples the waiting frames all belong later than they would fall, or all earlier."""
        starts = itertools.accumulate((len(audio) for _, audio in waiting), initial=self._placed)
        stated = zip((time_s for time_s, _ in waiting), starts, strict=False)
        lates = [round(time_s * self._rate_hz) - start for time_s, start in stated if time_s is not None] or [0]
        return max(min(lates), 0) + min(max(lates), 0)

    def _silence(self, frames: int, channels: int) -> Iterator[Floats]:
        if self._placed:
            self.first_hole_s = self.first_hole_s or self._placed / self._rate_hz
            self.holes += 1
            self.holes_s += frames / self._rate_hz
        self._placed += frames
        for start in range(0, frames, LONGEST_SILENCE_FRAMES):
            yield np.zeros((min(frames - start, LONGEST_SILENCE_FRAMES), channels), np.float32)


def _looking_ahead(frames: Iterable[TimedFrame]) -> Iterator[deque[TimedFrame]]:
    """Each frame, followed by those that must agree with it."""
    waiting: deque[TimedFrame] = deque()
    for frame in frames:
        waiting.append(frame)
        if len(waiting) == FRAMES_THAT_AGREE:
            yield waiting
            waiting.popleft()
    while waiting:
        yield waiting
        waiting.popleft()


def _stretched(audio: Floats, samples: int) -> Floats:
    """One sample more or less, where the wave is flattest. It follows a clock that drifts, without a dropout."""
    if len(audio) < 2:
        return audio
    flattest = int(np.abs(np.diff(audio, axis=0)).sum(axis=1).argmin())
    return np.concatenate([audio[: flattest + 1], audio[flattest + 1 - samples :]])
