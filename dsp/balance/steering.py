"""Turns the stereo image so that the voice is in its centre, where both methods look for it. Audio thread.

Only what the methods hear is turned. Their shares are then handed back to the real mid and side.
"""

import math

from numpy import complex64, float32

from talkover.dsp.balance.position import LAGS, PositionFinder, find_position, set_up_position_finder
from talkover.dsp.core.geometry import MAX_BINS, Geometry
from talkover.dsp.core.hop import MID, SIDE, Hop
from talkover.dsp.native.fastmath import copy, cos_sin, peak_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Complexes, Floats, Record, complexes, floats

FAINT, CARRIED = 0.01, 0.05  # fractions of the voice's power in a bus: with more, the bus is given the voice's share


class Mix(Record):
    """Mid and side as the methods hear them."""

    geometry: Geometry
    spectrum: Complexes = complexes(2, MAX_BINS)
    power: Floats = floats(2, MAX_BINS)


class Steering(Record):
    finder: PositionFinder
    mix: Mix
    in_step: Complexes = complexes(MAX_BINS)  # puts the right channel's voice in phase with the left's
    carries_voice: Floats = floats(2, MAX_BINS)  # 0 to 1, for the real mid and side


def set_up_steering(steering: Steering, geometry: Geometry) -> None:
    set_up_position_finder(steering.finder, geometry)
    steering.mix.geometry = geometry


@kernel
def _aim(steering: Steering) -> None:
    """A delay leaves each bus a comb of the voice. Its notches are not followed: they would bend the image."""
    position, in_mid, in_side = steering.finder.found, 0.0, 0.0
    radians, polarity = float32(2 * math.pi * position.lag / LAGS), float32(position.polarity)
    cross = 0.5 * math.sin(2 * position.pan_radians)  # the left gain times the right
    for k in range(steering.mix.geometry.bins):
        cos, sin = cos_sin(radians * float32(k))
        steering.in_step[k] = complex64(complex(polarity * cos, polarity * sin))
        in_mid = max(in_mid, min((0.5 + cross * float(polarity * cos) - FAINT) / (CARRIED - FAINT), 1.0))
        in_side = max(in_side, min((0.5 - cross * float(polarity * cos) - FAINT) / (CARRIED - FAINT), 1.0))
        steering.carries_voice[MID, k], steering.carries_voice[SIDE, k] = in_mid, in_side


@kernel
def _turn(steering: Steering, hop: Hop) -> None:
    spectrum, power, pan_radians = steering.mix.spectrum, steering.mix.power, steering.finder.found.pan_radians
    cos, sin = float32(math.cos(pan_radians) / math.sqrt(2)), float32(math.sin(pan_radians) / math.sqrt(2))
    for k in range(hop.geometry.bins):
        left = hop.spectrum[MID, k] + hop.spectrum[SIDE, k]
        right = (hop.spectrum[MID, k] - hop.spectrum[SIDE, k]) * steering.in_step[k]
        spectrum[MID, k], spectrum[SIDE, k] = cos * left + sin * right, sin * left - cos * right
    for bus in (MID, SIDE):
        for k in range(hop.geometry.bins):
            power[bus, k] = spectrum[bus, k].real ** 2 + spectrum[bus, k].imag ** 2


@kernel
def follow_position(steering: Steering, hop: Hop) -> None:
    """Once a hop, for the next one. A mono programme has no position to find."""
    stereo = not steering.finder.centred or peak_of(hop.power[SIDE, : hop.geometry.bins]) > 0
    if stereo and find_position(steering.finder, hop):
        _aim(steering)


@kernel
def steer(steering: Steering, hop: Hop) -> None:
    """Fill `steering.mix`."""
    bins = hop.geometry.bins
    if not steering.finder.centred:
        _turn(steering, hop)
        return
    for bus in (MID, SIDE):
        copy(hop.power[bus, :bins], steering.mix.power[bus])
        for k in range(bins):
            steering.mix.spectrum[bus, k] = hop.spectrum[bus, k]


@kernel
def turn_back(steering: Steering, voice_share: Floats) -> None:
    """From the shares of `steering.mix` to those of the real mid and side, in place."""
    if steering.finder.centred:
        return
    for k in range(steering.mix.geometry.bins):
        along, across = voice_share[MID, k], voice_share[SIDE, k]
        for bus in (MID, SIDE):
            carried = steering.carries_voice[bus, k]
            voice_share[bus, k] = carried * along + (float32(1) - carried) * across
