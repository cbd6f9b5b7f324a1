"""The causal form of `refined.py`: a method of its own, and a source of cues for the network. Audio thread.

It has a low-rank backing, the pitch of what stands over it, and a soft mask on the harmonics of the mid. Power in the
side counts as backing. It runs every 5.3 ms, on the last 85 ms.
"""

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import Geometry
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.vocals.live.backing import RunningBacking, set_up_running_backing, track_backing
from talkover.dsp.vocals.live.fine_spectrum import (
    FINE_BINS,
    FINENESS,
    TINY,
    FineSpectrum,
    set_up_fine_spectrum,
    take_in_hop,
)
from talkover.dsp.vocals.live.pitch import RunningPitch, follow_pitch, set_up_running_pitch

BACKING_SHARE, LEAST_FOREGROUND = float32(0.7), float32(0.2)
SIDE_DOUBT, SIDE_BACKING = float32(1), float32(1.5)  # what power in the side says of the same bin of the mid
HIDDEN_WIDTH_HZ, KEPT_WIDTH_HZ, WIDTH_SHARE = float32(30), float32(25), float32(0.01)  # half widths of a harmonic
HIDING, FOREGROUND_HIDING = 3.0, float32(0.9)
BREATH_SHARE, STEADY_SHARE = float32(0.03), float32(0.3)  # of the foreground between harmonics, and in held partials
VOICE_GAIN, BASS_HZ = 3.0, 140.0

MASK_BINS = FINE_BINS // FINENESS
POOLING = np.array([0.17, 0.46, 0.82, 1, 0.82, 0.46, 0.17], np.float32)  # fine bins around one of the mask's
EDGE_BINS = 20  # the treble follows their mean
_ONE = float32(1)


class Tracker(Record):
    fine: FineSpectrum
    backing: RunningBacking
    pitch: RunningPitch
    above_bass: Floats = floats(FINE_BINS)
    foreground: Floats = floats(FINE_BINS)
    voice_share: Floats = floats(FINE_BINS)


def set_up_tracker(tracker: Tracker, geometry: Geometry) -> None:
    set_up_fine_spectrum(tracker.fine, geometry)
    set_up_running_backing(tracker.backing, tracker.fine.hz)
    set_up_running_pitch(tracker.pitch, tracker.fine.hz)
    tracker.above_bass[:] = VOICE_GAIN / (1 + (BASS_HZ / (tracker.fine.hz + 1)) ** 6)


@kernel
def restart_tracker(tracker: Tracker) -> None:
    """After a rest, in which the song has moved on. The backing relearns by itself."""
    tracker.fine.past[:] = 0
    tracker.pitch.hops = 0


@kernel
def hear_hop(tracker: Tracker, geometry: Geometry, mid: Floats, side: Floats) -> None:
    """The first half of a hop's work, on its samples."""
    take_in_hop(tracker.fine, geometry, mid, side)
    track_backing(tracker.backing, tracker.fine.mid, geometry)


@kernel
def _find_foreground(tracker: Tracker) -> None:
    fine = tracker.fine
    for k in range(FINE_BINS):
        power = fine.mid[k] * fine.mid[k]
        excess = max(fine.mid[k] - BACKING_SHARE * tracker.backing.magnitudes[k], LEAST_FOREGROUND * fine.mid[k])
        tracker.foreground[k] = excess * fine.wavering[k] * power / (power + SIDE_DOUBT * fine.side_power[k] + TINY)


@kernel
def _tooth(widths_away: float32) -> float32:
    square = widths_away * widths_away
    return _ONE / (_ONE + square * square * square)


@kernel
def _mark_harmonics(tracker: Tracker) -> None:
    """The voice's share of each fine bin, and the weights that hide it from the backing in the next hop."""
    fine, backing, f0_hz = tracker.fine, tracker.backing, float32(tracker.pitch.f0_hz)
    singing, hidden = float32(tracker.pitch.singing), float32(min(HIDING * tracker.pitch.singing, 0.999))
    for k in range(FINE_BINS):
        hz, foreground = fine.hz[k], tracker.foreground[k]
        away_hz, widening_hz = hz - max(np.rint(hz / f0_hz), _ONE) * f0_hz, WIDTH_SHARE * hz
        backing.weights[k] = _ONE - hidden * _tooth(away_hz / (HIDDEN_WIDTH_HZ + widening_hz))
        backing.weights[k] *= _ONE - FOREGROUND_HIDING * foreground / (fine.mid[k] + TINY)
        harmonic = singing * _tooth(away_hz / (KEPT_WIDTH_HZ + widening_hz)) + BREATH_SHARE
        moving = STEADY_SHARE + (_ONE - STEADY_SHARE) * fine.wavering[k]
        voice = foreground * foreground * harmonic * moving * tracker.above_bass[k]
        band = backing.magnitudes[k] * backing.magnitudes[k] + SIDE_BACKING * fine.side_power[k]
        tracker.voice_share[k] = voice / (voice + band + TINY)


@kernel
def follow_singer(tracker: Tracker, geometry: Geometry) -> None:
    """The second half."""
    _find_foreground(tracker)
    follow_pitch(tracker.pitch, tracker.foreground, tracker.fine.mid, geometry)
    _mark_harmonics(tracker)


@kernel
def pool_share(tracker: Tracker, share: Floats) -> None:
    """The voice's share of each of a mask's bins."""
    mid, edge = tracker.fine.mid, float32(0)
    for k in range(1, MASK_BINS):
        voice, total = float32(0), TINY
        for offset in range(len(POOLING)):
            fine_bin = FINENESS * (k - 1) + 1 + offset
            power = POOLING[offset] * mid[fine_bin] * mid[fine_bin]
            voice, total = voice + power * tracker.voice_share[fine_bin], total + power
        share[k] = voice / total
        if k >= MASK_BINS - EDGE_BINS:
            edge += share[k]
    share[0], share[MASK_BINS:] = 0, edge * float32(1 / EDGE_BINS)
