"""An offline command as a user runs it, with its start and its files."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools.audio.writer import writing_audio
from talkover.tools.doctor.stopwatch import RATE_HZ
from talkover.tools.lab.bench.figure import Figure

POLL_S = 0.05


def write_looped(path: Path, audio: Floats, repeats: int, rate_hz: int = RATE_HZ) -> Path:
    with writing_audio(path, rate_hz, audio.shape[1], repeats * len(audio)) as write:
        for _ in range(repeats):
            write(audio)
    return path


def time_job(*words: str | Path) -> tuple[float, float]:
    """Its seconds, and its peak memory in megabytes."""
    start_s, peak_mb = time.monotonic(), 0.0
    with subprocess.Popen([sys.executable, "-m", "talkover.tools", *words], stdout=subprocess.DEVNULL) as job:
        while job.poll() is None:
            peak_mb = max(peak_mb, _peak_memory_mb(job.pid))
            time.sleep(POLL_S)
    if job.returncode:
        raise TalkoverError(f"talkover {words[0]} failed")
    return time.monotonic() - start_s, peak_mb


def time_split(name: str, kind: str, excerpt: Floats, repeats: int, rate_hz: int = RATE_HZ) -> Iterator[Figure]:
    """`talkover split` on a song that is the excerpt over and over."""
    with tempfile.TemporaryDirectory() as folder:
        source, start_cpu_s = write_looped(Path(folder, "song.wav"), excerpt, repeats, rate_hz), children_cpu_s()
        seconds, peak_mb = time_job("split", kind, source, "-o", folder)
    yield Figure(name, "s", seconds, "the song", repeats * len(excerpt) / rate_hz)
    yield Figure(f"{name}, CPU time", "s", children_cpu_s() - start_cpu_s)
    yield Figure(f"{name}, peak memory", "MB", peak_mb)


def children_cpu_s() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _peak_memory_mb(pid: int) -> float:
    """0 once it has ended. The figure that `wait4` gives would start from our own."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 1024 if found else 0.0
