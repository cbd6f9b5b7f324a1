"""Counts the instructions that presets need on aarch64, and estimates their load on a Raspberry Pi 4.

For `scripts/test-arm --load`. It plays the benchmark's talk under qemu, where `count.c` counts from one look at the
clock to the next. The stopwatch looks before and after each period.
"""

import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from talkover.presets.library import BUILT_IN_FOLDER
from talkover.presets.preset import read_preset
from talkover.tools.doctor.stopwatch import PERIOD_FRAMES, RATE_HZ, engine_periods_s

SECONDS = 2
PERIODS = SECONDS * RATE_HZ // PERIOD_FRAMES
INSTRUCTIONS_PER_S = 1.5e9  # one in each cycle: the core can start three, but only one of our vector multiplications
ON_A_MIX = ("balance.", "vocals.", "direction.")
PLAYED = "played"


def play(tracks_path: str, *presets: str) -> None:
    """Under qemu. A preset for a finished mix hears voice and music as one."""
    tracks = np.load(tracks_path)
    for name in presets:
        preset = read_preset(BUILT_IN_FOLDER / f"{name}.toml")
        on_a_mix = any(key.startswith(ON_A_MIX) for key in preset.values)
        engine_periods_s(preset.over(), tracks[:, :2] + tracks[:, 2:] if on_a_mix else tracks)
        print(PLAYED, flush=True)


def periods_of_presets(lines: Iterable[str]) -> Iterator[np.ndarray]:
    counts = []
    for line in map(str.strip, lines):
        if line == PLAYED:
            yield np.array(counts[1 - 2 * PERIODS :: 2])
        else:
            counts.append(int(line))


def estimate(arm: Path, *presets: str) -> None:
    from talkover.tools.lab.bench.mixer import talking

    live = (path.stem for path in sorted(BUILT_IN_FOLDER.glob("*.toml")) if not read_preset(path).two_pass)
    presets = presets or tuple(live)
    np.save(tracks := arm / "talk.npy", talking()[: SECONDS * RATE_HZ])
    qemu = ["qemu-aarch64", "-cpu", "cortex-a72", "-L", arm / "root", "-plugin", arm / "count.so"]
    qemu += ["-E", f"PYTHONPATH={arm}/site", "-E", f"TALKOVER_CACHE={arm}/cache", arm / "root/usr/bin/python3"]
    print("Preset     Million instructions a second   Of a core   Of the busiest period", flush=True)
    with subprocess.Popen([*qemu, __file__, "--play", tracks, *presets], stdout=subprocess.PIPE, text=True) as board:
        for name, periods in zip(presets, periods_of_presets(board.stdout or ()), strict=True):
            per_s, busiest_per_s = periods.sum() / SECONDS, periods.max() * RATE_HZ / PERIOD_FRAMES
            shares = f"{per_s / INSTRUCTIONS_PER_S:12.0%}{busiest_per_s / INSTRUCTIONS_PER_S:24.0%}"
            print(f"{name:11}{per_s / 1e6:29.0f}{shares}", flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "--play":
        play(*sys.argv[2:])
    else:
        estimate(Path(sys.argv[1]), *sys.argv[2:])
