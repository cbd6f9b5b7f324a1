"""Which period this machine can keep with a preset: the engine's slowest period, and how late a thread wakes."""

import contextlib
import os
import time
from collections.abc import Iterator, Mapping

import numpy as np

from talkover.dsp.parameter_kinds import Value
from talkover.tools.demo.scene import MUSIC_DB, VOICE_DB, bed, voice
from talkover.tools.doctor.finding import Finding
from talkover.tools.doctor.server import Visit
from talkover.tools.doctor.stopwatch import RATE_HZ, ROUNDS, engine_periods_s

PERIODS_FRAMES = (32, 64, 128, 256, 512, 1024, 2048)
SPEECH_S = 3
HEADROOM = 3  # for caches that go cold between periods, and for the server and its other clients
NAP_S, NAPS = 0.001, 2000


def check_speed(
    preset: str, values: Mapping[str, Value], visit: Visit, mics: int = 1, studio: bool = False
) -> Iterator[Finding]:
    rate_hz, period = visit.rate_hz or RATE_HZ, visit.period_frames
    speech = voice(rate_hz, VOICE_DB)[: SPEECH_S * rate_hz]
    voices = (np.roll(speech, mic * len(speech) // mics) for mic in range(mics) for _ in range(2))
    tracks = np.column_stack([bed(rate_hz, len(speech), MUSIC_DB), *voices])
    late_s, slowest_s, load = _wakes_late_s(visit.priority), {}, 0.0
    for frames in sorted({*PERIODS_FRAMES, period} - {0}):
        # The work is the same in every round, so a period's quickest time is its cost without interruptions.
        costs_s = np.min([engine_periods_s(values, tracks, rate_hz, frames, studio) for _ in range(ROUNDS)], axis=0)
        slowest_s[frames], load = float(costs_s.max()), max(load, float(costs_s.sum()) / SPEECH_S)
    safe = [frames for frames, cost_s in slowest_s.items() if HEADROOM * cost_s + late_s <= frames / rate_hz]

    found = f"{preset} takes {load:.1%} of a core at {rate_hz} Hz, and a thread woke up to {1000 * late_s:.2f} ms late"
    if not safe:
        advice = "mend the warnings above, stop other programs, or choose a lighter preset or a lower rate"
        yield Finding("speed", "warn", f"{found}; no period is safe", advice)
        return
    yield Finding("speed", "ok", f"{found}; the shortest safe period is {_shown(safe[0], rate_hz)}")
    if period:
        found = f"{_shown(period, rate_hz)}, of which the slowest takes {slowest_s[period] * rate_hz / period:.1%}"
        longer = next((frames for frames in safe if frames >= period), safe[-1])
        quantum = f"run: pw-metadata -n settings 0 clock.force-quantum {longer}"
        advice = quantum if visit.is_pipewire else f"start jackd with -p {longer}"
        yield (
            Finding("period", "ok", found)
            if period in safe
            else Finding("period", "warn", f"{found}; too short", advice)
        )


def _shown(frames: int, rate_hz: int) -> str:
    return f"{frames} frames ({1000 * frames / rate_hz:.1f} ms)"


def _wakes_late_s(priority: int) -> float:
    """The worst of many short sleeps, just under the audio thread's priority so as not to disturb a chain on air."""
    policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
    with contextlib.suppress(OSError):
        if priority:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(max(priority - 1, 1)))
    worst_s = 0.0
    for _ in range(NAPS):
        started_s = time.monotonic()
        time.sleep(NAP_S)
        worst_s = max(worst_s, time.monotonic() - started_s - NAP_S)
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, policy, parameters)
    return worst_s
