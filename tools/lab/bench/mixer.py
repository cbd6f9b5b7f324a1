"""The mixer's CPU, beside the free plug-in that comes nearest to its job."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.dsp.parameters import MOST_MICS
from talkover.presets.library import load_named
from talkover.tools.demo.scene import MUSIC_DB, VOICE_DB, bed, voice
from talkover.tools.doctor.stopwatch import PERIOD_FRAMES, RATE_HZ, engine_periods_s
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.timing import cpu_percents
from talkover.tools.lab.peers import lsp

SPEECH_S = 7  # the first two sentences of the demo, which have no pause between them
FULL_STRIP = {"mic.lowcut": 80.0, "mic.tone": 100.0, "mic.deess": 10.0}


def talking() -> Floats:
    """A track for each input, with the voice active all the way through."""
    speech = voice(RATE_HZ, VOICE_DB)[: SPEECH_S * RATE_HZ]
    return np.column_stack([bed(RATE_HZ, len(speech), MUSIC_DB), speech, speech])


def at_a_table(tracks: Floats) -> Floats:
    """Four microphones on one port each. All have noise and hear the others, and two presenters speak at once."""
    first, second = tracks[:, 2], tracks[::-1, 2]
    bleed = np.roll(first + second, RATE_HZ // 160) / 4
    table = np.zeros((len(tracks), 2 + 2 * MOST_MICS), np.float32)
    table[:, :2], table[:, 2], table[:, 4] = tracks[:, :2], first, second
    table[:, 2::2] += bleed[:, None] + np.random.default_rng(0).normal(0, 3e-4, (len(tracks), MOST_MICS))
    return table


def measure() -> Iterator[Figure]:
    tracks = talking()
    table = at_a_table(tracks)
    four, one = cpu_percents([partial(engine_periods_s, {}, part) for part in (table, table[:, :4])], SPEECH_S)
    yield Figure("CPU, four microphones", "%", four, "one microphone", one)

    def peer() -> Floats:
        ducked, periods_s = lsp.compress(tracks, RATE_HZ, PERIOD_FRAMES, {})
        if not 0.01 < ducked.std() / tracks[:, :2].std() < 0.9:
            raise TalkoverError("this version of LSP's compressor does not duck with our settings")
        return periods_s

    cases = {preset: load_named(preset).over() for preset in ("broadcast", "formant")}
    cases["full strip on headphones"] = cases["broadcast"] | FULL_STRIP | {"mics.speakers": "auto"}
    ours = [partial(engine_periods_s, values, tracks) for values in cases.values()]
    theirs, idle, *active = cpu_percents([peer, partial(engine_periods_s, {}, tracks[:, :2]), *ours], SPEECH_S)
    for case, percent in zip(cases, active, strict=True):
        yield Figure(f"CPU, {case}, voice active", "%", percent, lsp.NAME, theirs)
    yield Figure("CPU, silent microphone", "%", idle, lsp.NAME, theirs)
