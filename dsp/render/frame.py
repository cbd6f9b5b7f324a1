"""The frame renderer: masks applied bin by bin to overlapping frames, 3.5 hops late. Audio thread.

Like the zero-latency renderer it computes what the masks *change*, so a neutral mask is free and bit-transparent.
"""

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import MAX_BINS, MAX_HOP, MAX_WINDOW, Geometry
from talkover.dsp.core.hop import TRACKS
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.fft import Transform, forward, inverse, set_up_transform
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Complexes, Floats, Record, complexes, floats

HOPS_PER_FRAME = 3  # a fourth would pass 22 ms
MAX_FRAME = HOPS_PER_FRAME * MAX_HOP


class FrameRenderer(Record):
    transform: Transform
    latency: int  # samples
    window_in: Floats = floats(MAX_FRAME)
    window_out: Floats = floats(MAX_FRAME)
    padded: Floats = floats(MAX_WINDOW)  # to the size that masks are made for; the padding stays zero
    spectrum: Complexes = complexes(MAX_BINS)
    changed: Floats = floats(MAX_WINDOW)
    overlap: Floats = floats(TRACKS, MAX_FRAME)
    finished: Floats = floats(TRACKS, MAX_HOP)  # played from the middle of one hop to the middle of the next


def set_up_frame_renderer(renderer: FrameRenderer, geometry: Geometry) -> None:
    set_up_transform(renderer.transform, geometry.window)
    frame = HOPS_PER_FRAME * geometry.hop
    renderer.latency = frame + geometry.hop // 2  # the frame waits for the masks, which are ready at mid-hop
    root_hann = np.sin(np.pi * (np.arange(frame) + 0.5) / frame)
    renderer.window_in[:frame] = root_hann
    renderer.window_out[:frame] = root_hann / (HOPS_PER_FRAME / 2 * geometry.window)


@kernel
def add_frame(renderer: FrameRenderer, geometry: Geometry, mask: Floats, history: Floats, overlap: Floats) -> None:
    moved_bins = 0
    for k in range(geometry.bins):
        moved_bins += mask[k] != 1
    if moved_bins == 0:
        return
    frame = history[geometry.window - HOPS_PER_FRAME * geometry.hop : geometry.window]
    for n in range(len(frame)):
        renderer.padded[n] = frame[n] * renderer.window_in[n]
    forward(renderer.transform, renderer.padded, renderer.spectrum)
    for k in range(geometry.bins):
        renderer.spectrum[k] *= mask[k] - float32(1)
    inverse(renderer.transform, renderer.spectrum, renderer.changed)
    for n in range(len(frame)):
        overlap[n] += renderer.changed[n] * renderer.window_out[n]


@kernel
def release_oldest_hop(geometry: Geometry, overlap: Floats, finished: Floats) -> None:
    """At the middle of each hop, when its frames have all been added."""
    size, newest = geometry.hop, (HOPS_PER_FRAME - 1) * geometry.hop
    copy(overlap[:size], finished)
    for start in range(0, newest, size):
        copy(overlap[start + size : start + 2 * size], overlap[start:])
    overlap[newest : newest + size] = 0
