"""Readings of the stereo field. The engine measures it only for as long as somebody keeps asking."""

import math
from typing import NamedTuple

from talkover.dsp.core.meters import PAN_COLUMNS
from talkover.dsp.engine.engine import Engine

QUIETEST_POWER = 1e-9  # -90 dBFS: under it lies only dither


class Field(NamedTuple):
    correlation: float = 0.0  # of left and right, -1 to 1
    pan: tuple[float, ...] = (0.0,) * PAN_COLUMNS  # the share of the power at each degree, from hard left to hard right


def field_of(engine: Engine) -> Field:
    engine.request_field()
    meter = engine.meters().stereo
    left, right, cross = float(meter.left), float(meter.right), float(meter.cross)
    if left + right < QUIETEST_POWER:
        return Field()
    correlation = cross / math.sqrt(left * right) if min(left, right) > QUIETEST_POWER else 0.0
    return Field(min(max(correlation, -1.0), 1.0), tuple((meter.columns / (left + right)).clip(0, 1).tolist()))
