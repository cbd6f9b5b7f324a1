"""The live node: a gain on the song's own singer, from past samples only. Audio thread.

The plan is that of `refined.py`: a low-rank backing, the pitch of what stands over it, and a soft mask on the
harmonics. Only the mid is touched, so the stereo image stays, and mono works as well. Power in the side
counts as backing. It runs every 5.3 ms, on the last 85 ms.
"""

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import Geometry
from talkover.dsp.core.hop import MID, Hop, Node
from talkover.dsp.native.fastmath import clamp, gain_of
from talkover.dsp.native.kernels import entry, kernel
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

FADER_DB_PER_S = 600.0
DUCK_SWITCH_S = 0.02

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


class Vocals(Record):
    fine: FineSpectrum
    backing: RunningBacking
    pitch: RunningPitch
    awake: bool
    fader_db: float
    duck: float  # 0 to 1
    above_bass: Floats = floats(FINE_BINS)
    foreground: Floats = floats(FINE_BINS)
    voice_share: Floats = floats(FINE_BINS)


def set_up_vocals(vocals: Vocals, geometry: Geometry) -> None:
    set_up_fine_spectrum(vocals.fine, geometry)
    set_up_running_backing(vocals.backing, vocals.fine.hz)
    set_up_running_pitch(vocals.pitch, vocals.fine.hz)
    vocals.above_bass[:] = VOICE_GAIN / (1 + (BASS_HZ / (vocals.fine.hz + 1)) ** 6)


@kernel
def move_gain(vocals: Vocals, hop: Hop) -> None:
    controls, hop_s = hop.controls, hop.geometry.hop_s
    step_db = FADER_DB_PER_S * hop_s
    vocals.fader_db = clamp(controls.vocals_gain, vocals.fader_db - step_db, vocals.fader_db + step_db)
    step = hop_s / DUCK_SWITCH_S
    vocals.duck = clamp(hop.duck * controls.vocals_duck, vocals.duck - step, vocals.duck + step)


@kernel
def find_foreground(vocals: Vocals) -> None:
    fine = vocals.fine
    for k in range(FINE_BINS):
        power = fine.mid[k] * fine.mid[k]
        excess = max(fine.mid[k] - BACKING_SHARE * vocals.backing.magnitudes[k], LEAST_FOREGROUND * fine.mid[k])
        vocals.foreground[k] = excess * fine.wavering[k] * power / (power + SIDE_DOUBT * fine.side_power[k] + TINY)


@kernel
def _tooth(widths_away: float32) -> float32:
    square = widths_away * widths_away
    return _ONE / (_ONE + square * square * square)


@kernel
def mark_harmonics(vocals: Vocals) -> None:
    """The voice's share of each fine bin, and the weights that hide it from the backing in the next hop."""
    fine, backing, f0_hz = vocals.fine, vocals.backing, float32(vocals.pitch.f0_hz)
    singing, hidden = float32(vocals.pitch.singing), float32(min(HIDING * vocals.pitch.singing, 0.999))
    for k in range(FINE_BINS):
        hz, foreground = fine.hz[k], vocals.foreground[k]
        away_hz, widening_hz = hz - max(np.rint(hz / f0_hz), _ONE) * f0_hz, WIDTH_SHARE * hz
        backing.weights[k] = _ONE - hidden * _tooth(away_hz / (HIDDEN_WIDTH_HZ + widening_hz))
        backing.weights[k] *= _ONE - FOREGROUND_HIDING * foreground / (fine.mid[k] + TINY)
        harmonic = singing * _tooth(away_hz / (KEPT_WIDTH_HZ + widening_hz)) + BREATH_SHARE
        moving = STEADY_SHARE + (_ONE - STEADY_SHARE) * fine.wavering[k]
        voice = foreground * foreground * harmonic * moving * vocals.above_bass[k]
        band = backing.magnitudes[k] * backing.magnitudes[k] + SIDE_BACKING * fine.side_power[k]
        vocals.voice_share[k] = voice / (voice + band + TINY)


@kernel
def write_mask(vocals: Vocals, hop: Hop, change: float32) -> None:
    mask, mid, edge = hop.mask[MID], vocals.fine.mid, float32(0)
    for k in range(1, MASK_BINS):
        voice, total = float32(0), TINY
        for offset in range(len(POOLING)):
            fine_bin = FINENESS * (k - 1) + 1 + offset
            power = POOLING[offset] * mid[fine_bin] * mid[fine_bin]
            voice, total = voice + power * vocals.voice_share[fine_bin], total + power
        mask[k] *= _ONE + change * voice / total
        if k >= MASK_BINS - EDGE_BINS:
            edge += voice / total
    for k in range(MASK_BINS, hop.geometry.bins):
        mask[k] *= _ONE + change * edge * float32(1 / EDGE_BINS)


@entry
def hear_song(vocals: Vocals, hop: Hop) -> None:
    """With the duck switched on it listens all the time, so as to know the band when the presenter starts."""
    move_gain(vocals, hop)
    was_awake = vocals.awake
    vocals.awake = vocals.fader_db != 0 or vocals.duck > 0 or hop.controls.vocals_duck > 0
    if vocals.awake and not was_awake:  # the song has moved on; the backing relearns by itself
        vocals.fine.past[:] = 0
        vocals.pitch.hops = 0
    if vocals.awake:
        take_in_hop(vocals.fine, hop)
        track_backing(vocals.backing, vocals.fine.mid, hop.geometry)


@entry
def mask_singer(vocals: Vocals, hop: Hop) -> None:
    if not vocals.awake:
        return
    find_foreground(vocals)
    follow_pitch(vocals.pitch, vocals.foreground, vocals.fine.mid, hop.geometry)
    mark_harmonics(vocals)
    write_mask(vocals, hop, gain_of(vocals.fader_db - vocals.duck * hop.controls.mixer_depth) - _ONE)


VOCALS = Node(Vocals, set_up_vocals, (hear_song, mask_singer), needs=("duck",))
