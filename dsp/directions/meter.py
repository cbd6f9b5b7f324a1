"""The live pan meter, after Matsuda and Chigusa, and a correlation meter. It changes no sound. Audio thread.

Each bin that passes the validity test adds its power to the column of its angle. `survey.py` does the same for a file.
"""

import math

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.core.hop import MID, SIDE, Hop, Node
from talkover.dsp.directions.field import FIELD_DEGREES, PHASE_TOLERANCE
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Doubles, Record, doubles

COLUMNS = FIELD_DEGREES + 1  # one for each whole degree
MEMORY_S = 0.3
LEASE_S = 1.0


class PanMeter(Record):
    """Powers of the programme as it arrives. The columns add up to left plus right, less what is out of phase."""

    lease_s: float  # each reader sets it to LEASE_S; when it runs out the meter rests, so nobody has to sign off
    left: float
    right: float
    cross: float
    columns: Doubles = doubles(COLUMNS)


def set_up_pan_meter(meter: PanMeter, geometry: Geometry) -> None:
    """All zeros is the state of rest."""


@kernel
def _fade(meter: PanMeter, kept: float) -> None:
    meter.left, meter.right, meter.cross = kept * meter.left, kept * meter.right, kept * meter.cross
    for column in range(COLUMNS):
        meter.columns[column] *= kept


@kernel
def _add_bins(meter: PanMeter, hop: Hop, share: float) -> None:
    for k in range(hop.geometry.bins):
        mid, side = hop.spectrum[MID, k], hop.spectrum[SIDE, k]
        power, cross = hop.power[MID, k] + hop.power[SIDE, k], hop.power[MID, k] - hop.power[SIDE, k]
        left_excess = float32(2) * (mid.real * side.real + mid.imag * side.imag)
        left, right = max(power + left_excess, 0.0), max(power - left_excess, 0.0)
        meter.left += share * left
        meter.right += share * right
        meter.cross += share * cross
        if np.sqrt(left * right) - cross < PHASE_TOLERANCE * power:
            degrees = math.degrees(math.atan(np.sqrt(right / left)))
            meter.columns[int(degrees + 0.5)] += share * (left + right)


@entry
def follow_field(meter: PanMeter, hop: Hop) -> None:
    if meter.lease_s <= 0:
        return
    meter.lease_s -= hop.geometry.hop_s
    hop.programme_wanted = True
    if meter.lease_s <= 0:  # the next reader must not see what is long past
        _fade(meter, 0.0)
    elif hop.programme_heard:
        share = one_pole_alpha(hop.geometry, MEMORY_S)
        _fade(meter, 1 - share)
        _add_bins(meter, hop, share)


PAN_METER = Node(PanMeter, set_up_pan_meter, (follow_field,))
