"""The network's learned encoder and decoder: a strided convolution, and its transpose.

Their filters are a few learned windows, each shifted to every frequency. Free filters of this length would be 38
million weights at 48 kHz, and would serve only that rate.
"""

from typing import Any

import numpy as np

from talkover.dsp.native.records import Floats

Array = Any  # numpy's or torch's

WINDOWS = 3  # of the encoder. All give cues, and the first is what the masks apply to.
HARMONICS = 16  # a window is a sum of this many half sine waves, so it is smooth and has any length


def sine_waves(size: int) -> Floats:
    """(HARMONICS, size)."""
    return np.sin(np.pi * np.arange(1, HARMONICS + 1)[:, None] * (np.arange(size) + 0.5) / size).astype(np.float32)


def encode(xp: Any, signal: Array, windows: Array) -> Array:
    """From (..., samples) to (..., WINDOWS, frames, bins). Frames overlap by half, and must fill the signal."""
    hops = signal.reshape(*signal.shape[:-1], 1, -1, windows.shape[-1] // 2)
    frames = xp.concatenate([hops[..., :-1, :], hops[..., 1:, :]], -1)
    return xp.fft.rfft(frames * windows[:, None], norm="ortho")


def decode(xp: Any, encoded: Array, encoder: Array, decoder: Array) -> Array:
    """From (..., frames, bins) to all but the first and the last hop. The decoder is scaled to undo the encoder."""
    hop, through = len(decoder) // 2, encoder * decoder
    frames = xp.fft.irfft(encoded, len(decoder), norm="ortho") * decoder
    hops = (frames[..., 1:, :hop] + frames[..., :-1, hop:]) / (through[:hop] + through[hop:])
    return hops.reshape(*hops.shape[:-2], -1)
