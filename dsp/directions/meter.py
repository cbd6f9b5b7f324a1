"""The live pan meter, after Matsuda and Chigusa, and a correlation meter. It changes no sound. Audio thread.

Each bin that passes the validity test adds its power to the column of its angle. `survey.py` does the same for a file.
"""

import math

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.core.hop import MID, SIDE, Hop, Node
from talkover.dsp.core.meters import PAN_COLUMNS, StereoField
from talkover.dsp.directions.field import PHASE_TOLERANCE
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Record

MEMORY_S = 0.3
LEASE_S = 1.0


class PanMeter(Record):
    requests: int  # the last count seen in the controls
    lease_s: float  # each request sets it to LEASE_S; when it runs out the meter stops, so no reader has to sign off


def set_up_pan_meter(meter: PanMeter, geometry: Geometry) -> None:
    """All zeros is the state of rest."""


@kernel
def _fade(stereo: StereoField, kept: float) -> None:
    stereo.left, stereo.right, stereo.cross = kept * stereo.left, kept * stereo.right, kept * stereo.cross
    for column in range(PAN_COLUMNS):
        stereo.columns[column] *= kept


@kernel
def _add_bins(stereo: StereoField, hop: Hop, share: float) -> None:
    for k in range(hop.geometry.bins):
        mid, side = hop.spectrum[MID, k], hop.spectrum[SIDE, k]
        power, cross = hop.power[MID, k] + hop.power[SIDE, k], hop.power[MID, k] - hop.power[SIDE, k]
        left_excess = float32(2) * (mid.real * side.real + mid.imag * side.imag)
        left, right = max(power + left_excess, 0.0), max(power - left_excess, 0.0)
        stereo.left += share * left
        stereo.right += share * right
        stereo.cross += share * cross
        if np.sqrt(left * right) - cross < PHASE_TOLERANCE * power:
            degrees = math.degrees(math.atan(np.sqrt(right / left)))
            stereo.columns[int(degrees + 0.5)] += share * (left + right)


@entry
def follow_field(meter: PanMeter, hop: Hop) -> None:
    if meter.requests != hop.controls.field_requests:
        meter.requests, meter.lease_s = hop.controls.field_requests, LEASE_S
    if meter.lease_s <= 0:
        return
    meter.lease_s -= hop.geometry.hop_s
    if meter.lease_s <= 0:  # the next reader must not see what is long past
        _fade(hop.meters.stereo, 0.0)
    elif hop.programme_heard:
        share = one_pole_alpha(hop.geometry, MEMORY_S)
        _fade(hop.meters.stereo, 1 - share)
        _add_bins(hop.meters.stereo, hop, share)


@entry
def is_leased(meter: PanMeter, _hop: Hop) -> int:
    return meter.lease_s > 0


PAN_METER = Node(PanMeter, set_up_pan_meter, (follow_field,), needs_programme=is_leased)
