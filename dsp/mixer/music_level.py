"""Why the music is as loud as it is under a link. Audio thread.

It goes down until it lies `mixer.clarity` under the voice as that really goes out, and no further. The cut is a still,
smooth bowl: deepest where speech lives, as `mixer.carve` says, and a little shallower at the sides, which hide a
centred voice less. Nothing follows the voice from moment to moment: that would make the music talk.
"""

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.core.hop import MID, SIDE, Hop
from talkover.dsp.core.ramp import approach
from talkover.dsp.mixer.levels import BANDS, CENTRES_HZ, WEIGHTS, lufs, mean_alpha, weighted_power
from talkover.dsp.native.fastmath import clamp, gain_of, power_db
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

# How much of the bowl's depth each band is spared. It falls by at most half of that in an octave.
SPARED = np.interp(np.log(CENTRES_HZ), np.log([40, 240, 3400, 14000]), [1, 0, 0, 1]).astype(float32)
BOWL_DB = 6.5  # at a carve of 50%; listeners rate music under a deeper one as much worse
STEEPEST = 1.4  # at a full carve the walls are steeper, so that the bass and the treble are not cut at all
MOST_OVER_FADER_DB = 9.0  # bass that is spared may be too loud by itself, and no hole in the mids would mend that
SIDE_DB = 3.0
WIDEST_DB = -1.0  # of side over mid: at 0 the channels are unrelated, and beyond it they cancel in mono

# A link's first 30 ms pass before the cut is in. Under a deep cut that counts, and the next 15 s make up for some.
UNCUT_SHARE, MOST_MADE_UP = 0.03 / 15, 0.33

MEMORY_S, BEAT_S = 1.5, 0.3
LOUDER_MUSIC_LU = 6.0  # a beat this far over the mean is a new song or a new part, and starts the mean again
OUT_OF_SILENCE_LU = 25.0  # a hop this far over the last beat is a song's start, and the silence is no part of its mean
SONG_FALL_LU_PER_S = 0.3  # the voice does not follow a song that fades under it
SETTLING_S = 1.0  # of a link, a song or a voice: until then, the levels are guesses and are followed at once
DEEPEN_S, EASE_S, SETTLING_EASE_S = 0.3, 3.0, 0.04


class MusicLevel(Record):
    heard_s: float
    beat_power: float
    mean_lufs: float  # after the leveller and the fader, as is the next
    song_lufs: float
    held_lufs: float  # of the louder songs before; a first guess at a new song is not held
    link_s: float  # since it began, or since one of the next three controls was turned
    clarity: float
    carve: float
    most_depth_db: float
    depth_db: float  # where speech lives
    bowl_db: float
    side_db: float
    power: Floats = floats(2, BANDS)  # of mid and side: this hop's
    mean_power: Floats = floats(2, BANDS)


@kernel
def follow_music(music: MusicLevel, geometry: Geometry, power: float, gain_db: float) -> None:
    """Once `music.power` holds this hop's bands, whose weighted sum is `power`."""
    music.held_lufs = music.held_lufs - SONG_FALL_LU_PER_S * geometry.hop_s if music.heard_s else lufs(0.0)
    if lufs(power) > lufs(music.beat_power) + OUT_OF_SILENCE_LU:
        music.heard_s = 0.0
    music.heard_s += geometry.hop_s
    music.beat_power += (power - music.beat_power) * mean_alpha(geometry, BEAT_S, music.heard_s)
    alpha = float32(mean_alpha(geometry, MEMORY_S, music.heard_s))
    for bus in (MID, SIDE):
        for band in range(BANDS):
            music.mean_power[bus, band] += (music.power[bus, band] - music.mean_power[bus, band]) * alpha
    mean_lufs = lufs(weighted_power(music.mean_power[MID]) + weighted_power(music.mean_power[SIDE]))
    if lufs(music.beat_power) > mean_lufs + LOUDER_MUSIC_LU:
        music.heard_s = min(music.heard_s, BEAT_S)
    music.mean_lufs = mean_lufs + gain_db
    music.song_lufs = max(music.mean_lufs, music.held_lufs)
    if music.heard_s > SETTLING_S:
        music.held_lufs = music.song_lufs


@kernel
def _spared(music: MusicLevel, bus: int) -> tuple[float, float]:
    """The plain and the weighted power of a bus, raised by what the bowl spares."""
    plain = weighted = 1e-20
    for band in range(BANDS):
        power = music.mean_power[bus, band] * gain_of(2 * min(music.bowl_db * SPARED[band], music.depth_db))
        plain += power
        weighted += WEIGHTS[band] * power
    return plain, weighted


@kernel
def _notice_controls(music: MusicLevel, hop: Hop) -> None:
    """The cut eases slowly so that it does not pump, but a hand on a control must be heard at once."""
    asked = (hop.controls.mixer_clarity, hop.controls.mixer_carve, hop.controls.mixer_depth)
    if asked != (music.clarity, music.carve, music.most_depth_db):
        music.clarity, music.carve, music.most_depth_db = asked
        music.link_s = min(music.link_s, hop.geometry.hop_s)


@kernel
def plan_cut(music: MusicLevel, hop: Hop, voice_lufs: float, voice_heard_s: float) -> None:
    """The depth and the bowl depend on each other, and settle together from hop to hop."""
    controls, geometry = hop.controls, hop.geometry
    _notice_controls(music, hop)
    mid, weighted_mid = _spared(music, MID)
    side, weighted_side = _spared(music, SIDE)
    width_db = float(power_db((music.mean_power[SIDE].sum() + 1e-20) / (music.mean_power[MID].sum() + 1e-20)))
    side_db = min(SIDE_DB * min(music.bowl_db / BOWL_DB, 1.0), max(width_db, WIDEST_DB) - float(power_db(side / mid)))
    plain = weighted_power(music.mean_power[MID]) + weighted_power(music.mean_power[SIDE]) + 2e-20
    spared_db = float(power_db((weighted_mid + weighted_side * float(gain_of(2 * side_db))) / plain))
    fader_db = max(music.mean_lufs + controls.mixer_clarity - voice_lufs, 0.0)
    if not hop.foresight.known:
        fader_db -= float(power_db(1 - min(UNCUT_SHARE * (float(gain_of(2 * fader_db)) - 1), MOST_MADE_UP)))
    depth_db = min(fader_db + min(spared_db, fader_db, MOST_OVER_FADER_DB), controls.mixer_depth)

    deepens = depth_db > music.depth_db
    settling = min(music.link_s, music.heard_s, voice_heard_s if deepens else SETTLING_S) < SETTLING_S
    time_s = min(SETTLING_EASE_S, music.heard_s) if settling else DEEPEN_S if deepens else EASE_S
    alpha = one_pole_alpha(geometry, time_s) if music.link_s else 1.0
    music.depth_db = approach(music.depth_db, depth_db, alpha)
    music.side_db = approach(music.side_db, side_db, alpha)
    carve = controls.mixer_carve / 100
    bowl_db = min(BOWL_DB * carve / max(1 - carve, 1e-3), music.depth_db * max(STEEPEST * carve, 1.0))
    music.bowl_db = approach(music.bowl_db, bowl_db, one_pole_alpha(geometry, SETTLING_EASE_S) if music.link_s else 1.0)
    music.link_s += geometry.hop_s


@kernel
def cut_bands(music: MusicLevel, bus: int, duck: float, gains_db: Floats) -> None:
    side_db = music.side_db if bus == SIDE else 0.0
    for band in range(BANDS):
        cut_db = music.depth_db - music.bowl_db * SPARED[band] - side_db
        gains_db[band] = -duck * clamp(cut_db, 0.0, music.depth_db - min(side_db, 0.0))
