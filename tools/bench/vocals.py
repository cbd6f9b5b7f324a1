"""Splitting a song beside a textbook robust PCA, and what the live node costs."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.records import Doubles
from talkover.dsp.vocals import published
from talkover.dsp.vocals.segments import METHODS, separate_whole
from talkover.dsp.vocals.spectrogram import Framing, hop_at
from talkover.presets.library import load_named
from talkover.tools.audio_writer import writing_audio
from talkover.tools.bench.figure import Figure
from talkover.tools.bench.live import callback_peak
from talkover.tools.bench.timing import RATE_HZ, cpu_percents, engine_periods_s
from talkover.tools.demo.song import song

PEER = "numpy RPCA alone, full SVD"
PEER_RATE_HZ = 16000
EXCERPT_S, EXCERPTS_IN_A_SONG = 30, 8
LIVE_S = 8
POLL_S = 0.1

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
    separate_whole(mix, PEER_RATE_HZ, METHODS["refined"])
    middle_s = time.process_time()
    textbook_rpca(magnitudes.astype(np.float64), published.SPARSITY)
    return Figure(f"Split {EXCERPT_S} s, mono, 16 kHz", "s", middle_s - start_s, PEER, time.process_time() - middle_s)


def _peak_memory_mb(pid: int) -> float:
    """0 once it has ended. The figure that `wait4` gives would start from our own."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 1024 if found else 0.0


def _children_cpu_s() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _whole_song() -> Iterator[Figure]:
    """The command as a user runs it, with its start and its files."""
    excerpt, name = np.add(*song(RATE_HZ, EXCERPT_S)), f"Split {EXCERPT_S * EXCERPTS_IN_A_SONG // 60} minutes, stereo"
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "song.wav")
        with writing_audio(source, RATE_HZ, 2, EXCERPTS_IN_A_SONG * len(excerpt)) as write:
            for _ in range(EXCERPTS_IN_A_SONG):
                write(excerpt)
        start_s, start_cpu_s, peak_mb = time.monotonic(), _children_cpu_s(), 0.0
        with subprocess.Popen([sys.executable, "-m", "talkover.tools", "split", "vocals", source, "-o", folder]) as job:
            while job.poll() is None:
                peak_mb = max(peak_mb, _peak_memory_mb(job.pid))
                time.sleep(POLL_S)
        if job.returncode:
            raise TalkoverError("talkover split vocals failed")
        yield Figure(name, "s", time.monotonic() - start_s, "the song", EXCERPT_S * EXCERPTS_IN_A_SONG)
    yield Figure(f"{name}, CPU time", "s", _children_cpu_s() - start_cpu_s)
    yield Figure(f"{name}, peak memory", "MB", peak_mb)


def measure() -> Iterator[Figure]:
    yield from _whole_song()
    yield _beside_textbook()
    tracks, karaoke = np.add(*song(RATE_HZ, LIVE_S)), load_named("karaoke").over()
    (percent,) = cpu_percents([partial(engine_periods_s, karaoke, tracks)], LIVE_S)
    yield Figure("CPU, karaoke", "%", percent)
    yield callback_peak("karaoke", karaoke, tracks)
