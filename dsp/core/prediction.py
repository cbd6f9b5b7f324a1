"""Carries a signal on a little past its newest sample, by linear prediction. Audio thread.

A window must taper, which hides the newest samples, and they say most about the next. So the taper is moved onto
made-up ones. These tell nothing new: they only spare the spectrum the splatter of an abrupt end.
"""

from numpy import float32, uint64

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.core.windows import FALLING_HOPS
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import Floats, Record, floats

AHEAD_HOPS = FALLING_HOPS / 2
ORDER = 4  # more poles do no better over so short a time
TAP_RATE_HZ = 24000  # of training; at higher rates, taps on neighbouring samples would be spent on the empty treble

_TINY = float32(1e-30)


class Predictor(Record):
    ahead: int  # samples
    lag: int  # samples between taps
    span: int  # samples that it is fitted to
    forward_error: Floats = floats(2 * MAX_HOP)  # of two channels, interleaved
    backward_error: Floats = floats(2 * MAX_HOP)
    taps: Floats = floats(ORDER + 1)  # of the filter that leaves only what cannot be predicted


def set_up_predictor(predictor: Predictor, geometry: Geometry) -> None:
    predictor.ahead, predictor.span = round(AHEAD_HOPS * geometry.hop), geometry.hop
    predictor.lag = max(round(geometry.rate_hz / TAP_RATE_HZ), 1)


@summing_kernel
def _reflect(forward: Floats, backward: Floats) -> float32:
    """One stage of the lattice: takes out of each error what the other explains, and returns the coefficient."""
    shared, power = float32(0), _TINY
    for n in range(len(forward)):
        shared += forward[n] * backward[n]
        power += forward[n] * forward[n] + backward[n] * backward[n]
    reflection = float32(-2) * shared / power
    for n in range(len(forward)):
        forward[n], backward[n] = forward[n] + reflection * backward[n], backward[n] + reflection * forward[n]
    return reflection


@kernel
def fit_predictor(predictor: Predictor, mid: Floats, side: Floats) -> None:
    """To the ends of both, by Burg's method, which needs no window of its own and is always stable.

    They share their taps, so that a panned voice stays at its place in what is predicted. Give a mono signal twice.
    """
    forward, taps, first = predictor.forward_error[: 2 * predictor.span], predictor.taps, len(mid) - predictor.span
    for n in range(predictor.span):
        forward[2 * n], forward[2 * n + 1] = mid[first + n], side[first + n]
    copy(forward, predictor.backward_error)
    taps[:] = 0
    taps[0] = 1
    for order in range(1, ORDER + 1):
        reflection = _reflect(forward[2 * order * predictor.lag :], predictor.backward_error)
        for low in range(order // 2 + 1):
            high = order - low
            taps[low], taps[high] = taps[low] + reflection * taps[high], taps[high] + reflection * taps[low]


@kernel
def predict_frame(predictor: Predictor, past: Floats, frame: Floats) -> None:
    """Fill `frame` with as many samples as `past` has, which end `predictor.ahead` samples later."""
    copy(past[predictor.ahead :], frame)
    for n in range(len(past) - predictor.ahead, len(past)):
        predicted = float32(0)
        for tap in range(ORDER, 0, -1):  # the newest sample comes last, as it is still being computed
            predicted -= predictor.taps[tap] * frame[uint64(n - tap * predictor.lag)]
        frame[uint64(n)] = predicted
