"""What it costs to listen for loudspeakers, and to cancel them, beside SpeexDSP and WebRTC."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from talkover.dsp.engine.engine import Engine
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.doctor.stopwatch import PERIOD_FRAMES, RATE_HZ, engine_periods_s
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.mixer import SPEECH_S, talking
from talkover.tools.lab.bench.timing import quickest_periods_s
from talkover.tools.lab.peers.cancellers import Canceller, Speex, WebRtc

LATE_FRAMES, COUPLING = 600, 0.15


def with_loudspeakers(tracks: Floats, values: Mapping[str, Value]) -> tuple[Floats, Floats]:
    """The inputs as they are when the microphone hears the output, and that output."""
    engine, tracks = Engine(RATE_HZ, values), tracks.copy()
    out = np.zeros((LATE_FRAMES + len(tracks), 2), np.float32)
    for start in range(0, len(tracks), LATE_FRAMES):
        period = tracks[start : start + LATE_FRAMES]
        period[:, 2:] += COUPLING * out[start : start + len(period), :1]
        out[LATE_FRAMES + start :][: len(period)] = engine.process(period[:, :2], period[:, 2:])[0]
    if not engine.meters().speakers_heard:
        raise TalkoverError("the canceller has not found the benchmark's loudspeakers")
    return tracks, out[LATE_FRAMES:]


def _peer_periods_s(make: Callable[[], Canceller], heard: Floats, played: Floats) -> Floats:
    canceller = make()
    for end in range(canceller.frames, len(heard) + 1, canceller.frames):
        canceller(heard[end - canceller.frames : end], played[end - canceller.frames : end])
    return np.array(canceller.periods_s, np.float32)


def _percent(periods_s: Floats) -> float:
    return 100 * float(periods_s.sum()) / SPEECH_S


def measure() -> Iterator[Figure]:
    """Our cost is what the engine takes beyond that with `mics.speakers = off`."""
    headphones = talking()
    room, out = with_loudspeakers(headphones, {})
    ours = [
        partial(engine_periods_s, {"mics.speakers": mode}, tracks)
        for mode, tracks in (("off", headphones), ("auto", headphones), ("auto", room))
    ]
    off, listening, cancelling, speex = quickest_periods_s([*ours, partial(_peer_periods_s, Speex, room[:, 2], out)])
    added, period_s = cancelling - off, PERIOD_FRAMES / RATE_HZ
    yield Figure("CPU, listening for loudspeakers", "%", _percent(listening - off), "the rest", _percent(off))
    yield Figure("CPU, cancelling for one microphone", "%", _percent(added), "SpeexDSP", _percent(speex))
    busy, theirs = (100 * float(np.percentile(times_s, 99)) / period_s for times_s in (added, speex))
    yield Figure("Cancelling, of a busy period", "%", busy, "SpeexDSP", theirs)
    (webrtc,) = quickest_periods_s([partial(_peer_periods_s, WebRtc, room[:, 2], out)])
    yield Figure("CPU, cancelling for one microphone", "%", _percent(added), "WebRTC's AEC3", _percent(webrtc))
