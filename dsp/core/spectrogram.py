"""Short-time transforms of whole signals, and smoothing along their frames. Offline.

Time is the last axis of a signal. A spectrogram is (frames, bins), after any axis of channels.
"""

from dataclasses import dataclass

import numpy as np
import pyfftw
from numpy.lib.stride_tricks import sliding_window_view

from talkover.dsp.native.records import Complexes, Floats

HOP_S = 0.016
TINY = 1e-9  # keeps ratios finite; segments are scaled to a peak of 1 first


def hop_at(rate_hz: int) -> int:
    """The samples between two estimates of the pitch: about HOP_S, and quick to transform."""
    return 2 * int(pyfftw.next_fast_len(round(HOP_S * rate_hz / 2)))


@dataclass(frozen=True)
class Framing:
    """Hann windows that are a whole number of hops long. Frame n is centred on sample n * hop."""

    rate_hz: int
    hop: int
    hops_per_window: int

    @property
    def size(self) -> int:
        return self.hop * self.hops_per_window

    @property
    def hop_s(self) -> float:
        return self.hop / self.rate_hz

    @property
    def window(self) -> Floats:
        return (np.sin(np.pi * np.arange(self.size) / self.size) ** 2).astype(np.float32)

    def frequencies_hz(self, below_hz: float = np.inf) -> Floats:
        hz = np.fft.rfftfreq(self.size, 1 / self.rate_hz).astype(np.float32)
        return hz[hz < below_hz]

    def analyse(self, signal: Floats) -> Complexes:
        margins = [(0, 0)] * (signal.ndim - 1) + [(self.size // 2, self.size // 2 + self.hop)]
        frames = sliding_window_view(np.pad(signal, margins), self.size, axis=-1)[..., :: self.hop, :]
        return np.fft.rfft(frames * self.window, norm="ortho").astype(np.complex64, copy=False)

    def synthesise(self, spectrogram: Complexes, samples: int) -> Floats:
        frames = np.fft.irfft(spectrogram, self.size, norm="ortho").astype(np.float32, copy=False)
        frames *= self.window
        kept = slice(self.size // 2, self.size // 2 + samples)
        overlap = self._overlap_add(np.broadcast_to(self.window**2, frames.shape[-2:]))
        return self._overlap_add(frames)[..., kept] / overlap[kept]

    def _overlap_add(self, frames: Floats) -> Floats:
        *channels, count, _ = frames.shape
        hops = np.zeros((*channels, count + self.hops_per_window, self.hop), np.float32)
        for part in range(self.hops_per_window):
            hops[..., part : part + count, :] += frames[..., part * self.hop : (part + 1) * self.hop]
        return hops.reshape(*channels, -1)


def neighbours(values: np.ndarray, count: int, axis: int = 0) -> np.ndarray:
    """The odd `count` of values around each one, on a new last axis. The ends are mirrored."""
    margins = [(count // 2,) * 2 if index == axis else (0, 0) for index in range(values.ndim)]
    return sliding_window_view(np.pad(values, margins, "symmetric"), count, axis=axis)


def moving_mean(values: np.ndarray, frames: int) -> np.ndarray:
    around = neighbours(values, frames)
    return sum((around[..., index] for index in range(1, frames)), around[..., 0]) / frames


def moving_median(values: np.ndarray, count: int, axis: int = 0) -> np.ndarray:
    return np.sort(neighbours(values, count, axis))[..., count // 2]
