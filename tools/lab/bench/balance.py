"""The CPU of `balance` on a stereo mix and of `mic.denoise`, beside RNNoise on one channel."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from talkover.presets.library import load_named
from talkover.tools.doctor.stopwatch import engine_periods_s
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.mixer import SPEECH_S, talking
from talkover.tools.lab.bench.on_air.live import callback_peaks
from talkover.tools.lab.bench.timing import cpu_percents
from talkover.tools.lab.peers.rnnoise import run_rnnoise

PEER = "RNNoise, one channel"


def measure() -> Iterator[Figure]:
    tracks = talking()
    mix = tracks[:, :2] + tracks[:, 2:]
    settings = {
        f"{method}, {latency}": load_named("dialogue").over() | {"balance.method": method, "engine.latency": latency}
        for method in ("neural", "nmf")
        for latency in ("zero", "frame")
    }
    cases = {label: (values, mix) for label, values in settings.items()}
    cases["night"] = (load_named("night").over(), mix)
    cases["neural, zero, one channel inverted"] = (settings["neural, zero"], mix * np.array([1, -1], np.float32))
    cases["mic.denoise, with the mixer"] = (load_named("broadcast").over() | {"mic.denoise": 30.0}, tracks)
    ours = [partial(engine_periods_s, *case) for case in cases.values()]
    theirs, *percents = cpu_percents([lambda: run_rnnoise(mix.mean(axis=1))[1], *ours], SPEECH_S)
    for label, percent in zip(cases, percents, strict=True):
        yield Figure(f"CPU, {label}", "%", percent, PEER, theirs)
    for label, values in settings.items():
        yield from callback_peaks(label, values, mix)
