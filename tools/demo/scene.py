"""A presenter over music, for the demo, the benchmark and tests.

Both recordings are synthetic: Piper's en_US-ljspeech-medium voice, which was trained on the public-domain LJ Speech
data set by Keith Ito and Linda Johnson.
"""

from pathlib import Path

import numpy as np

from talkover.dsp.native.records import Floats
from talkover.tools.audio.reader import read_audio
from talkover.tools.demo.bed import bed

LEAD_IN_S, LEAD_OUT_S, SONG_AFTER_LINK_S = 2.0, 1.5, 4.5
MUSIC_DB, VOICE_DB = -24.0, -30.0


def _recording(name: str, rate_hz: int, level_db: float) -> Floats:
    speech = read_audio(Path(__file__).with_name(name), rate_hz)[:, 0]
    return speech * np.float32(10 ** (level_db / 20) / speech.std())


def _over_music(speech: Floats, rate_hz: int, lead_out_s: float) -> Floats:
    speech = np.pad(speech, (round(LEAD_IN_S * rate_hz), round(lead_out_s * rate_hz)))
    fade = np.minimum(np.arange(len(speech), 0, -1, dtype=np.float32) / (0.3 * rate_hz), 1)
    return np.column_stack([bed(rate_hz, len(speech), MUSIC_DB) * fade[:, None], speech])


def voice(rate_hz: int, level_db: float) -> Floats:
    """Mono, at a mean level in dBFS. It starts at once, with an "s"."""
    return _recording("voice.ogg", rate_hz, level_db)


def scene(rate_hz: int) -> Floats:
    """Three tracks: the music's left and right, and the voice."""
    return _over_music(voice(rate_hz, VOICE_DB), rate_hz, LEAD_OUT_S)


def link(rate_hz: int) -> Floats:
    """The same three tracks for the demo: one link with breaths, and time after it for the song to come back."""
    return _over_music(_recording("link.ogg", rate_hz, VOICE_DB), rate_hz, SONG_AFTER_LINK_S)
