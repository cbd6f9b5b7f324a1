"""A closed loop: a desk plays into a simulated room, and its microphones hear that one period later."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from talkover.dsp.native.records import Doubles, Floats

PERIOD = 512
LOUDSPEAKER_HZ = (120, 10000)
DIRECT_S, FIRST_REFLECTION_S, RESPONSE_S = (0.003, 0.006), 0.008, 0.6
SINC_REACH = 8  # samples to each side

# From a period of the programme and of each microphone to the stereo output, and the voice's part of it.
Desk = Callable[[Floats, Sequence[Floats]], tuple[Floats, Floats]]


def room_response(seed: int, reverberation_s: float, coupling_db: float, rate_hz: int, late_s: float = 0) -> Doubles:
    """(samples, 2): from each loudspeaker, a direct sound and as much reverberation. The coupling is that of both."""
    random, times_s = np.random.default_rng(seed), np.arange(round(RESPONSE_S * rate_hz))[:, None] / rate_hz
    taps = random.normal(size=(len(times_s), 2)) * 10 ** (-3 * times_s / reverberation_s)
    taps *= times_s > FIRST_REFLECTION_S
    taps /= np.linalg.norm(taps, axis=0)
    taps[np.round(random.uniform(*DIRECT_S, 2) * rate_hz).astype(int), [0, 1]] = 1
    cone = signal.butter(2, np.minimum(LOUDSPEAKER_HZ, 0.45 * rate_hz), "bandpass", fs=rate_hz, output="sos")
    taps = signal.sosfilt(cone, taps, axis=0) * 10 ** (coupling_db / 20) / 2
    return np.pad(taps, ((round(late_s * rate_hz), 0), (0, 0)))


class Seat(NamedTuple):
    """One microphone."""

    voice: Floats
    responses: Mapping[int, Doubles] = {}  # each from that frame on; none on headphones
    slip: Doubles | None = None  # samples by which its own clock makes each frame of the echo late, from 0 up


class Played(NamedTuple):
    out: Floats
    voice: Floats
    leaks: Floats  # (microphones, frames): what each heard of the loudspeakers


class _Air:
    """Convolves by overlap-add, in partitions of a period. What is in flight when the room changes still comes."""

    def __init__(self, seat: Seat, period: int) -> None:
        self._period, self._slip = period, seat.slip
        self._changes = {frame // period: response for frame, response in seat.responses.items()}
        self._paths = np.zeros((2, 0, period + 1), np.complex64)
        longest = max(map(len, seat.responses.values()), default=0)
        self._in_flight = np.zeros((longest // period + 2, period + 1), np.complex64)
        self._arrived = np.zeros(len(seat.voice) + 3 * period, np.float32)

    def carry(self, start: int, played: Floats) -> None:
        period = self._period
        if (response := self._changes.get(start // period)) is not None:
            parts = np.pad(response, ((0, -len(response) % period), (0, 0))).T.reshape(2, -1, period)
            self._paths = fft.rfft(parts.astype(np.float32), 2 * period)
        if self._paths.size:
            for path, spectrum in zip(self._paths, fft.rfft(played.T, 2 * period), strict=True):
                self._in_flight[: len(path)] += path * spectrum
            self._arrived[start + period : start + 3 * period] += fft.irfft(self._in_flight[0])
            self._in_flight[:-1] = self._in_flight[1:]

    def heard(self, now: slice) -> Floats:
        if self._slip is None:
            return self._arrived[now]
        places = (np.arange(now.start, now.stop) - SINC_REACH - self._slip[now])[:, None]
        around = np.floor(places).astype(int) + np.arange(1 - SINC_REACH, 1 + SINC_REACH)
        away = np.float32(around - places)
        return np.sum(self._arrived[np.maximum(around, 0)] * np.sinc(away) * np.sinc(away / SINC_REACH) ** 2, axis=1)


def play_in_room(desk: Desk, programme: Floats, seats: Sequence[Seat], period: int = PERIOD) -> Played:
    """A microphone clips at full scale."""
    frames, airs = len(programme), [_Air(seat, period) for seat in seats]
    played = Played(*(np.zeros(shape, np.float32) for shape in ((frames, 2), frames, (len(seats), frames))))
    for start in range(0, frames, period):
        now = slice(start, min(start + period, frames))
        played.leaks[:, now] = [air.heard(now) for air in airs]
        mics = np.clip([seat.voice[now] for seat in seats] + played.leaks[:, now], -1, 1)
        played.out[now], played.voice[now] = desk(programme[now], list(mics[:, :, None]))
        for air in airs:
            air.carry(start, played.out[now])
    return played
