"""The loudness of a whole file, by ITU-R BS.1770 and EBU Tech 3341 and 3342, from pieces of any size."""

import math
from array import array
from typing import NamedTuple

import numpy as np

from talkover.dsp.core.geometry import Geometry, set_up_geometry
from talkover.dsp.core.loudness import lufs_of
from talkover.dsp.master.file_meter import ChannelMeter, measure_blocks, set_up_channel_meter
from talkover.dsp.native.records import Floats, allocate
from talkover.tools.audio.layouts import LOW_FREQUENCY, Layout

BLOCK_S = 0.05  # half of the standard's step, so that a pause between two words shows
STEP_BLOCKS, MOMENTARY_BLOCKS, SHORT_TERM_BLOCKS = 2, 8, 60
ABSOLUTE_GATE_POWER = 10 ** ((-70 - lufs_of(1)) / 10)
INTEGRATED_GATE, RANGE_GATE = 0.1, 0.01  # of the mean power
RANGE_PERCENTILES = 10, 95
SURROUNDS, SURROUND_WEIGHT = ("BL", "BR", "BC", "SL", "SR", "SDL", "SDR", "SSL", "SSR"), 1.41


class Loudness(NamedTuple):
    """A level is minus infinity if the file is silent, or too short to have it."""

    integrated_lufs: float
    range_lu: float
    true_peak_db: float
    most_momentary_lufs: float
    most_short_term_lufs: float


class Levels(NamedTuple):
    """For each block of a file."""

    powers: Floats  # K-weighted
    peaks: Floats  # true peaks

    def loudness(self) -> Loudness:
        momentary, short_term = running_means(self.powers, MOMENTARY_BLOCKS), running_means(self.powers)
        ranged, peak = _gated(short_term, RANGE_GATE), float(self.peaks.max(initial=0))
        low, high = np.percentile(ranged, RANGE_PERCENTILES) if len(ranged) else (1, 1)
        return Loudness(
            integrated_lufs(self.powers),
            10 * math.log10(high / low),
            20 * math.log10(peak) if peak else -math.inf,
            lufs_of(momentary.max(initial=0)),
            lufs_of(short_term.max(initial=0)),
        )


class FileMeter:
    def __init__(self, rate_hz: int, channels: int | Layout) -> None:
        """A layout gives each channel of surround its weight."""
        names = ("FC",) * channels if isinstance(channels, int) else channels
        self._weights = np.array([_weight_of(name) for name in names], np.float32)
        self._block, self._meters = block_frames(rate_hz), [allocate(ChannelMeter) for _ in names]
        set_up_geometry(geometry := allocate(Geometry), rate_hz)
        for meter in self._meters:
            set_up_channel_meter(meter, geometry)
        self._waiting = np.zeros((len(names), 0), np.float32)
        self._powers, self._peaks = array("f"), array("f")

    def add(self, audio: Floats) -> None:
        """(frames, channels)."""
        rows = np.empty((len(self._meters), self._waiting.shape[1] + len(audio)), np.float32)
        np.concatenate([self._waiting, audio.T], axis=1, out=rows)
        blocks = rows.shape[1] // self._block
        self._waiting = rows[:, blocks * self._block :]
        levels = np.zeros((len(rows), 2, blocks), np.float32)
        for meter, row, results in zip(self._meters, rows, levels, strict=True):
            measure_blocks(meter, row.ctypes.data, blocks, self._block, results.ctypes.data)
        self._powers.frombytes((self._weights @ levels[:, 0]).tobytes())
        self._peaks.frombytes(levels[:, 1].max(axis=0).tobytes())

    def levels(self) -> Levels:
        """Silence fills the last block. Nothing can be added afterwards."""
        self.add(np.zeros((-self._waiting.shape[1] % self._block, len(self._meters)), np.float32))
        return Levels(np.frombuffer(self._powers, np.float32), np.frombuffer(self._peaks, np.float32))

    def finish(self) -> Loudness:
        return self.levels().loudness()


def block_frames(rate_hz: int) -> int:
    return round(BLOCK_S * rate_hz)


def integrated_lufs(powers: Floats) -> float:
    counted = _gated(running_means(powers, MOMENTARY_BLOCKS), INTEGRATED_GATE)
    return lufs_of(float(counted.sum()) / max(len(counted), 1))


def running_means(powers: Floats, blocks: int = SHORT_TERM_BLOCKS) -> Floats:
    """Of the windows that lie wholly inside, a tenth of a second apart."""
    if len(powers) < blocks:
        return powers[:0]
    return np.convolve(powers, np.full(blocks, 1 / blocks, np.float32), "valid")[::STEP_BLOCKS]


def _weight_of(channel: str) -> float:
    return 0.0 if channel in LOW_FREQUENCY else SURROUND_WEIGHT if channel in SURROUNDS else 1.0


def _gated(powers: Floats, share_of_mean: float) -> Floats:
    heard = powers[powers > ABSOLUTE_GATE_POWER]
    return heard[heard > share_of_mean * heard.mean()] if len(heard) else heard
