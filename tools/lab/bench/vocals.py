"""Splitting a song beside a textbook robust PCA, and the live node beside RNNoise."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from talkover.dsp.core.spectrogram import Framing, hop_at
from talkover.dsp.native.records import Doubles
from talkover.dsp.vocals import published
from talkover.dsp.vocals.segments import METHODS, separate_whole
from talkover.presets.library import load_named
from talkover.tools.demo.song import song
from talkover.tools.doctor.stopwatch import RATE_HZ, engine_periods_s
from talkover.tools.lab.bench.balance import PEER as LIVE_PEER
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.job import time_split
from talkover.tools.lab.bench.on_air.live import callback_peaks
from talkover.tools.lab.bench.timing import cpu_percents
from talkover.tools.lab.peers.rnnoise import run_rnnoise

PEER = "numpy RPCA alone, full SVD"
PEER_RATE_HZ = 16000
EXCERPT_S, EXCERPTS_IN_A_SONG = 30, 8
LIVE_S = 8

# The defaults of Lin, Chen and Ma's solver, but for a tolerance that is 100 times looser.
FIRST_PENALTY, PENALTY_GROWTH, TOLERANCE = 1.25, 1.5, 1e-5


def textbook_rpca(matrix: Doubles, sparsity: float) -> Doubles:
    """The low-rank part."""
    weight, norm = sparsity / np.sqrt(max(matrix.shape)), np.linalg.norm(matrix, 2)
    multiplier, penalty = matrix / max(norm, matrix.max() / weight), FIRST_PENALTY / norm
    low_rank, residual = np.zeros_like(matrix), matrix
    while np.linalg.norm(residual) > TOLERANCE * np.linalg.norm(matrix):
        rest = matrix - low_rank + multiplier / penalty
        sparse = np.sign(rest) * np.maximum(np.abs(rest) - weight / penalty, 0)
        left, values, right = np.linalg.svd(matrix - sparse + multiplier / penalty, full_matrices=False)
        low_rank = left * np.maximum(values - 1 / penalty, 0) @ right
        residual = matrix - low_rank - sparse
        multiplier, penalty = multiplier + penalty * residual, penalty * PENALTY_GROWTH
    return low_rank


def _beside_textbook() -> Figure:
    mix = np.add(*song(PEER_RATE_HZ, EXCERPT_S)).mean(axis=1, keepdims=True)
    magnitudes = np.abs(Framing(PEER_RATE_HZ, hop_at(PEER_RATE_HZ), published.HOPS_PER_WINDOW).analyse(mix[:, 0]))
    start_s = time.process_time()
    separate_whole(mix, PEER_RATE_HZ, METHODS["neural"])
    middle_s = time.process_time()
    textbook_rpca(magnitudes.astype(np.float64), published.SPARSITY)
    return Figure(f"Split {EXCERPT_S} s, mono, 16 kHz", "s", middle_s - start_s, PEER, time.process_time() - middle_s)


def measure() -> Iterator[Figure]:
    name = f"Split {EXCERPT_S * EXCERPTS_IN_A_SONG // 60} minutes, stereo"
    yield from time_split(name, "vocals", np.add(*song(RATE_HZ, EXCERPT_S)), EXCERPTS_IN_A_SONG)
    yield _beside_textbook()
    tracks, karaoke = np.add(*song(RATE_HZ, LIVE_S)), load_named("karaoke").over()
    settings = {
        "karaoke": karaoke,
        "karaoke, zero": karaoke | {"engine.latency": "zero"},
        "karaoke, refined": karaoke | {"vocals.method": "refined"},
    }
    ours = [partial(engine_periods_s, values, tracks) for values in settings.values()]
    theirs, *percents = cpu_percents([lambda: run_rnnoise(tracks.mean(axis=1))[1], *ours], LIVE_S)
    for label, percent in zip(settings, percents, strict=True):
        yield Figure(f"CPU, {label}", "%", percent, LIVE_PEER, theirs)
    yield from callback_peaks("karaoke", karaoke, tracks)
