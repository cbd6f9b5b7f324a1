"""A presenter over music, for the demo, the benchmark and tests.

`voice.ogg` is synthetic: Piper's en_US-ljspeech-medium voice, which was trained on the public-domain LJ Speech data
set by Keith Ito and Linda Johnson.
"""

from pathlib import Path

import numpy as np

from talkover.dsp.native.records import Floats
from talkover.tools.audio.reader import read_audio
from talkover.tools.demo.bed import bed

LEAD_IN_S, LEAD_OUT_S = 2.0, 1.5
MUSIC_DB, VOICE_DB = -24.0, -30.0


def voice(rate_hz: int, level_db: float) -> Floats:
    """Mono, at a mean level in dBFS. It starts at once, with an "s"."""
    speech = read_audio(Path(__file__).with_name("voice.ogg"), rate_hz)[:, 0]
    return speech * np.float32(10 ** (level_db / 20) / speech.std())


def scene(rate_hz: int) -> Floats:
    """Three tracks: the music's left and right, and the voice."""
    speech = np.pad(voice(rate_hz, VOICE_DB), (round(LEAD_IN_S * rate_hz), round(LEAD_OUT_S * rate_hz)))
    fade = np.minimum(np.arange(len(speech), 0, -1, dtype=np.float32) / (0.3 * rate_hz), 1)
    return np.column_stack([bed(rate_hz, len(speech), MUSIC_DB) * fade[:, None], speech])
