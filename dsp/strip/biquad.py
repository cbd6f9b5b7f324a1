"""A second-order filter that may be retuned while it plays. Audio thread.

The shapes are those of Bristow-Johnson's cookbook. The filter is in direct form I, whose state is only past samples and
so stays true under any change of coefficients. They move in a straight line through each half of a hop, and every
filter on a line between two stable ones is stable.
"""

import inspect
import math

import numpy as np

from talkover.dsp.native.fastmath import gain_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Doubles, Floats, Record, doubles

LOW_SHELF, BELL, HIGH_SHELF, HIGH_PASS = range(4)
TRACKS = 3  # a microphone's fold and, with `mic.stereo`, its mid and side
FLATTEST_Q = math.sqrt(0.5)
HIGHEST_CORNER = 0.4  # of the rate; a shape that lies higher has nothing to work on, and stays flat
RINGS_OUT_IN_S = 0.25

Coefficients = tuple[float, float, float, float, float]  # b0, b1, b2, a1, a2


class Biquad(Record):
    kind: int
    q: float
    in_range: bool
    cos: float  # of the corner, in radians a sample
    damping: float
    ringing_s: float  # for which it must still run; a flat filter that has rung out is left out
    leaving: Doubles = doubles(5)
    arriving: Doubles = doubles(5)
    past: Doubles = doubles(TRACKS, 4)  # the last two inputs and outputs


@kernel
def corner(q: float, corner_hz: float, rate_hz: float) -> tuple[float, float]:
    """A filter's `cos` and `damping`."""
    radians = 2 * math.pi * corner_hz / rate_hz
    return math.cos(radians), math.sin(radians) / (2 * q)


def set_up_biquad(biquad: Biquad, kind: int, q: float, corner_hz: float, rate_hz: float) -> None:
    biquad.kind, biquad.q, biquad.in_range = kind, q, corner_hz < HIGHEST_CORNER * rate_hz
    corner_hz = min(corner_hz, HIGHEST_CORNER * rate_hz)
    biquad.cos, biquad.damping = inspect.unwrap(corner)(q, corner_hz, rate_hz)  # in Python, with no compiler


@kernel
def _design(biquad: Biquad, amount: float) -> Coefficients:
    cos, damping = biquad.cos, biquad.damping
    root = float(gain_of(amount / 4))
    gain = root * root
    if biquad.kind == HIGH_PASS:
        a0, a1, a2, passed = 1 + damping, -2 * cos, 1 - damping, amount * (1 + cos) / 2
        b0, b1, b2 = (1 - amount) * a0 + passed, (1 - amount) * a1 - 2 * passed, (1 - amount) * a2 + passed
    elif biquad.kind == BELL:
        b0, b1, b2 = 1 + damping * gain, -2 * cos, 1 - damping * gain
        a0, a1, a2 = 1 + damping / gain, -2 * cos, 1 - damping / gain
    else:
        mirror = 1.0 if biquad.kind == LOW_SHELF else -1.0  # a high shelf is a low one with z turned into -z
        more, less, width, cos = gain + 1, gain - 1, 2 * root * damping, mirror * cos
        b0, b2 = gain * (more - less * cos + width), gain * (more - less * cos - width)
        a0, a2 = more + less * cos + width, more + less * cos - width
        b1, a1 = 2 * mirror * gain * (less - more * cos), -2 * mirror * (less + more * cos)
    return b0 / a0, b1 / a0, b2 / a0, a1 / a0, a2 / a0


@kernel
def aim(biquad: Biquad, amount: float, seconds: float) -> None:
    """Where to be when the next `seconds` end. `amount` is in dB, or for a high pass its share of the output."""
    amount = amount if biquad.in_range else 0.0
    if amount == 0 and biquad.ringing_s <= 0:
        return
    arriving, flat, waking = _design(biquad, amount), _design(biquad, 0.0), biquad.ringing_s <= 0
    for index in range(len(arriving)):
        biquad.leaving[index] = flat[index] if waking else biquad.arriving[index]
        biquad.arriving[index] = arriving[index]
    if waking:
        biquad.past[:] = 0
    biquad.ringing_s = RINGS_OUT_IN_S if amount else biquad.ringing_s - seconds


@kernel
def run_biquad(biquad: Biquad, track: int, samples: Floats, done: int, span: int) -> None:
    """In place. The way that `aim` set is `span` samples long, and `done` of them came before these."""
    if biquad.ringing_s <= 0:
        return
    b0, b1, b2, a1, a2 = biquad.leaving
    way = biquad.arriving
    db0, db1, db2 = (way[0] - b0) / span, (way[1] - b1) / span, (way[2] - b2) / span
    da1, da2 = (way[3] - a1) / span, (way[4] - a2) / span
    x1, x2, y1, y2 = biquad.past[track]
    at = float(done)
    for n in range(len(samples)):
        x, at = float(samples[n]), at + 1
        fed = (b0 + db0 * at) * x + (b1 + db1 * at) * x1 + (b2 + db2 * at) * x2 - (a2 + da2 * at) * y2
        x1, x2, y1, y2 = x, x1, fed - (a1 + da1 * at) * y1, y1
        samples[n] = y1
    past = biquad.past[track]
    past[0], past[1], past[2], past[3] = x1, x2, y1, y2


def response_db(kind: int, q: float, gain_db: float, over_corner: Doubles) -> Doubles:
    """Of a shelf or a bell, far under half the rate, at frequencies given as multiples of its corner."""
    s, gain = 1j * over_corner if kind != HIGH_SHELF else 1 / (1j * over_corner), 10 ** (gain_db / 40)
    if kind == BELL:
        response = (s * s + s * gain / q + 1) / (s * s + s / (gain * q) + 1)
    else:
        response = gain * (s * s + s * gain**0.5 / q + gain) / (gain * s * s + s * gain**0.5 / q + 1)
    return np.asarray(20 * np.log10(np.abs(response)))
