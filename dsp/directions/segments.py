"""A mix of any length through one of the splits, a segment at a time. Offline."""

from collections.abc import Callable, Iterator

import numpy as np

from talkover.dsp.core.spectrogram import Framing
from talkover.dsp.directions.hard import framing_at
from talkover.dsp.native.records import Complexes, Floats

Split = Callable[[Complexes], Complexes]  # spectra to their split
Method = Callable[[Floats, Framing], Floats]  # from (2, samples), with a peak of 1, to (SLICES, samples)

SEGMENT_HOPS, OVERLAP_HOPS = 384, 16  # 12 s and half a second


def through_spectra(split: Split) -> Method:
    def method(mix: Floats, framing: Framing) -> Floats:
        return np.stack([framing.synthesise(part, mix.shape[1]) for part in split(framing.analyse(mix))])

    return method


def split_segment(mix: Floats, framing: Framing, method: Method) -> Floats:
    """From (frames, 2) to (frames, SLICES)."""
    peak = float(np.abs(mix).max()) or 1.0
    return method(mix.T / peak, framing).T * peak


def split_stream(read: Callable[[int], Floats], rate_hz: int, method: Method) -> Iterator[Floats]:
    """`read(frames)` gives fewer only at the end. The last segment reaches back, to be as long as the others."""
    framing = framing_at(rate_hz)
    length, overlap = SEGMENT_HOPS * framing.hop, OVERLAP_HOPS * framing.hop
    fade = np.sin(np.linspace(0, np.pi / 2, overlap, dtype=np.float32))[:, None] ** 2
    mix = read(length)
    if not len(mix):
        return
    slices = split_segment(mix, framing, method)
    while len(more := read(length - overlap)):
        yield slices[:-overlap]
        leaving, mix = slices[-overlap:], np.concatenate([mix[len(more) :], more])
        slices = split_segment(mix, framing, method)[-overlap - len(more) :]
        slices[:overlap] = leaving + fade * (slices[:overlap] - leaving)
    yield slices
