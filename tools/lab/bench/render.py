"""`talkover render` on a short show and a long one. The files take 3.5 GB of temporary space."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from talkover.dsp.engine.engine import Engine
from talkover.tools.demo.scene import scene
from talkover.tools.doctor.stopwatch import RATE_HZ
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.job import time_job, write_looped

SHOWS_MINUTES = (6, 60)


def measure() -> Iterator[Figure]:
    Engine(RATE_HZ)  # a first start would time the compiler
    tracks = scene(RATE_HZ)
    for minutes in SHOWS_MINUTES:
        repeats = round(60 * minutes * RATE_HZ / len(tracks))
        with tempfile.TemporaryDirectory() as folder:
            music = write_looped(Path(folder, "music.wav"), tracks[:, :2], repeats)
            voice = write_looped(Path(folder, "voice.wav"), tracks[:, 2:], repeats)
            seconds, peak_mb = time_job("render", "broadcast", "--in", music, "--mic", voice, "-o", f"{folder}/out.wav")
        yield Figure(f"Render {minutes} minutes", "s", seconds, "the show", repeats * len(tracks) / RATE_HZ)
        yield Figure(f"Render {minutes} minutes, peak memory", "MB", peak_mb)
