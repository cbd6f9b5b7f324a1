"""A song of any length through a method that needs to see many seconds at once. Offline."""

from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass

import numpy as np

from talkover.dsp.core.spectrogram import hop_at
from talkover.dsp.native.records import Doubles, Floats
from talkover.dsp.vocals.neural.method import by_networks
from talkover.dsp.vocals.published import by_rpca, by_rpca_and_f0
from talkover.dsp.vocals.refined import by_refined_method

Method = Callable[[Floats, int], tuple[Floats, Floats]]
METHODS: dict[str, Method] = {
    "neural": by_networks,
    "refined": by_refined_method,
    "rpca-f0": by_rpca_and_f0,
    "rpca": by_rpca,
}

SEGMENT_HOPS, OVERLAP_HOPS = 1000, 96  # 16 s and 1.5 s


@dataclass(frozen=True)
class Piece:
    """Audio is (frames, channels). Pitches are 0 where nobody sings."""

    vocals: Floats
    accompaniment: Floats
    seconds: Doubles
    f0_hz: Floats


def _at_full_scale(method: Method, song: Floats, rate_hz: int) -> tuple[Floats, Floats]:
    peak = float(np.abs(song).max()) or 1.0
    vocals, f0_hz = method(song.T / peak, rate_hz)
    return vocals.T * peak, f0_hz


def separate(read: Callable[[int], Floats], rate_hz: int, method: Method) -> Iterator[Piece]:
    """`read(frames)` gives fewer only at the end. The last segment reaches back, to be as long as the others.

    One segment fades into the next, and the pitch changes over in the middle of that fade.
    """
    hop = hop_at(rate_hz)
    overlap, half = OVERLAP_HOPS * hop, OVERLAP_HOPS // 2
    fade = np.sin(np.linspace(0, np.pi / 2, overlap, dtype=np.float32))[:, None] ** 2
    song, start, hops_done = read(SEGMENT_HOPS * hop), 0, 0
    leaving: tuple[Floats, Floats] | None = None
    while len(song):
        vocals, f0_hz = _at_full_scale(method, song, rate_hz)
        more = read((SEGMENT_HOPS - OVERLAP_HOPS) * hop)
        vocals, f0_hz = vocals[start:], f0_hz[start // hop :]
        if leaving:
            vocals[:overlap] = leaving[0] + fade * (vocals[:overlap] - leaving[0])
            f0_hz[:half] = leaving[1][:half]
        frames = len(vocals) - (overlap if len(more) else 0)
        hops = -(-frames // hop)
        seconds = np.arange(hops_done, hops_done + hops, dtype=np.float64) * (hop / rate_hz)
        yield Piece(vocals[:frames], song[start : start + frames] - vocals[:frames], seconds, f0_hz[:hops])
        if not len(more):
            return
        leaving, hops_done, dropped = (vocals[frames:], f0_hz[hops:]), hops_done + hops, len(more) // hop * hop
        song, start = np.concatenate([song[dropped:], more]), start + frames - dropped


def separate_whole(song: Floats, rate_hz: int, method: Method) -> Piece:
    """For a song that is in memory already, and not empty."""

    def read(frames: int) -> Floats:
        nonlocal song
        first, song = song[:frames], song[frames:]
        return first

    return Piece(*map(np.concatenate, zip(*map(astuple, separate(read, rate_hz, method)), strict=True)))
