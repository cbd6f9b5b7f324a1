"""Each node beside the cost of its transforms alone, and all of them at once."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from talkover.dsp.core.geometry import MAX_WINDOW
from talkover.dsp.engine.engine import Engine
from talkover.dsp.native.fft import Transform, forward, inverse, set_up_transform
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Complexes, Floats, Record, allocate, complexes, floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.doctor.stopwatch import RATE_HZ, engine_periods_s
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.loudspeakers import with_loudspeakers
from talkover.tools.lab.bench.mixer import SPEECH_S, talking
from talkover.tools.lab.bench.on_air.live import callback_peaks
from talkover.tools.lab.bench.timing import cpu_percents, quickest_s

AT_WORK: Mapping[str, Mapping[str, Value]] = {
    "balance": {"balance.background": -12.0},
    "vocals": {"vocals.gain": -30.0},
    "direction": {"direction.2": -12.0},
}
EVERYTHING = {name: value for values in AT_WORK.values() for name, value in values.items()}
EVERY_NETWORK = {**AT_WORK["balance"], **AT_WORK["vocals"], "mic.denoise": 30.0}
PERIODS_FRAMES = (128, 32)
LONGEST_TRANSFORM = 4 * MAX_WINDOW
PAIRS = 500
ROUNDS_FOR_WORST = 15  # a single period that is disturbed in every round would be taken for the worst
COLD_PERIODS = 4  # the first two hops, in which a new engine's memory is not yet in the processor's caches


class Trial(Record):
    transform: Transform
    samples: Floats = floats(LONGEST_TRANSFORM)
    spectrum: Complexes = complexes(LONGEST_TRANSFORM // 2 + 1)


@entry
def transform_both_ways(trial: Trial) -> None:
    for _ in range(PAIRS):
        forward(trial.transform, trial.samples, trial.spectrum)
        inverse(trial.transform, trial.spectrum, trial.samples)


def _transforms(state: np.ndarray) -> Iterator[np.void]:
    if state.dtype.names == Transform.dtype.names:
        yield from state.flat
    else:
        for name in state.dtype.names or ():
            yield from _transforms(state[name])


def transforms_s(values: Mapping[str, Value], tracks: Floats) -> float:
    """The time that FFTW needs for as many transforms as the engine runs on this audio."""
    engine, trial, seconds = Engine(RATE_HZ, values), allocate(Trial), 0.0
    engine.process(tracks[:, :2], tracks[:, 2:] if tracks.shape[1] > 2 else None)
    for transform in (found for state in engine.states.values() for found in _transforms(np.asarray(state))):
        if transform["runs"]:
            set_up_transform(trial.transform, transform["length"])
            seconds += transform["runs"] * quickest_s(partial(transform_both_ways, trial)) / (2 * PAIRS)
    return float(seconds)


def worst_callbacks(tracks: Floats) -> Iterator[Figure]:
    """How evenly the heaviest work is spread over the periods."""
    room, _ = with_loudspeakers(tracks, EVERY_NETWORK)
    periods_us = 1e6 * np.min([engine_periods_s(EVERY_NETWORK, room) for _ in range(ROUNDS_FOR_WORST)], axis=0)
    for label, part in (("once running", periods_us[COLD_PERIODS:]), ("at the start", periods_us[:COLD_PERIODS])):
        name = f"Worst replayed callback, every network and the canceller, {label}"
        yield Figure(name, "us", float(part.max()), "the mean", float(periods_us.mean()))


def measure() -> Iterator[Figure]:
    tracks = talking()
    mix = tracks[:, :2] + tracks[:, 2:]
    cases = {"mixer": ({}, tracks), **{node: (values, mix) for node, values in AT_WORK.items()}}
    cases["everything"] = (EVERYTHING, tracks)
    percents = cpu_percents([partial(engine_periods_s, *case) for case in cases.values()], SPEECH_S)
    for (node, case), percent in zip(cases.items(), percents, strict=True):
        yield Figure(f"CPU, {node}", "%", percent, "its FFTs alone", 100 * transforms_s(*case) / SPEECH_S)
    yield from worst_callbacks(tracks)
    for frames in PERIODS_FRAMES:
        yield from callback_peaks(f"everything, {frames} frames", EVERYTHING, tracks, frames)
