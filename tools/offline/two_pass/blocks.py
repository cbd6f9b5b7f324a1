"""Arithmetic on what is known of each block of a file."""

import numpy as np
from numpy.typing import NDArray

from talkover.dsp.core.loudness import LUFS_OF_UNIT_POWER
from talkover.dsp.native.records import Floats
from talkover.tools.audio.loudness import BLOCK_S, MOMENTARY_BLOCKS, integrated_lufs

Flags = NDArray[np.bool_]

SILENT_POWER = 1e-14


def blocks_in(seconds: float) -> int:
    return round(seconds / BLOCK_S)


def lufs(powers: Floats) -> Floats:
    return LUFS_OF_UNIT_POWER + 10 * np.log10(np.maximum(powers, SILENT_POWER))


def amplitude(gain_db: Floats | float) -> Floats:
    return np.power(10, gain_db / 20, dtype=np.float32)


def level_lufs(powers: Floats) -> float:
    """The integrated loudness, also of what is too short or too quiet for the standard's gates."""
    mean = powers.mean(keepdims=True) if len(powers) else np.zeros(1, np.float32)
    if len(powers) < MOMENTARY_BLOCKS or mean[0] < SILENT_POWER:
        return float(lufs(mean)[0])
    return integrated_lufs(powers / mean) + float(lufs(mean)[0]) - LUFS_OF_UNIT_POWER


def fitted(values: np.ndarray, count: int) -> np.ndarray:
    """Cut, or filled up with zeros."""
    return values[:count] if len(values) >= count else np.pad(values, (0, count - len(values)))


def smoothed(values: Floats, seconds: float) -> Floats:
    """The mean around each block."""
    reach = blocks_in(seconds / 2)
    window = np.full(2 * reach + 1, 1 / (2 * reach + 1), np.float32)
    return np.convolve(np.pad(values, reach, "edge"), window, "valid") if len(values) else values


def runs(flags: Flags, least_gap_s: float = 0.0) -> list[slice]:
    """The stretches that are true. A shorter gap does not part two."""
    starts, stops = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    parted = starts[1:] - stops[:-1] >= blocks_in(least_gap_s)
    starts, stops = np.r_[starts[:1], starts[1:][parted]], np.r_[stops[:-1][parted], stops[-1:]]
    return list(map(slice, starts.tolist(), stops.tolist()))


def flags_of(stretches: list[slice], count: int, before_s: float = 0.0, after_s: float = 0.0) -> Flags:
    flags = np.zeros(count, bool)
    for stretch in stretches:
        flags[max(stretch.start - blocks_in(before_s), 0) : stretch.stop + blocks_in(after_s)] = True
    return flags


def length_s(stretch: slice) -> float:
    return (stretch.stop - stretch.start) * BLOCK_S


def stepped(stretches: list[slice], values: list[float], count: int, change_s: float) -> Floats:
    """Each value holds through its stretch and beyond, and glides to the next just before that one starts."""
    if not stretches:
        return np.zeros(count, np.float32)
    places, heights = [], []
    for last, coming, old, new in zip(stretches, stretches[1:], values, values[1:], strict=False):
        arrived = max(coming.start - blocks_in(change_s), (last.stop + coming.start) / 2)
        places += [max(arrived - blocks_in(change_s), last.stop - 1), arrived]
        heights += [old, new]
    return np.interp(np.arange(count), places or [0], heights or values).astype(np.float32)


def at_frames(values: Floats, first: int, count: int, block_frames: int) -> Floats:
    """A column with a value for each frame, in straight lines between the middles of the blocks."""
    start = min(max(first // block_frames - 1, 0), len(values) - 1)
    near = values[start : start + count // block_frames + 4]
    if near.min() == near.max():
        return near[:1, None]
    middles = (start + 0.5 + np.arange(len(near))) * block_frames - first
    return np.interp(np.arange(count), middles, near).astype(np.float32)[:, None]
