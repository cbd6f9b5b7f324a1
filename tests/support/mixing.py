"""A voice over music through the engine, and what became of each."""

from functools import cache

import numpy as np
import pyloudnorm
from scipy import signal

from talkover.dsp.engine.engine import Engine
from talkover.tools.demo import scene

RATE = 48000


@cache
def music(seconds, level_db=-24, rate=RATE):
    return scene.bed(rate, round(seconds * rate), level_db)


@cache
def speech(seconds, level_db=-30, start_s=0.0, end_s=7.0, rate=RATE):
    """Talk with no pause from `start_s` to `end_s`, and silence around it. It starts with an "s"."""
    words = scene.voice(rate, level_db)[: round(min(end_s - start_s, 7) * rate)].copy()
    words[-rate // 100 :] *= np.linspace(1, 0, len(words[-rate // 100 :]))
    return np.pad(words, (round(start_s * rate), round(seconds * rate)))[: round(seconds * rate)]


def level_db(audio, from_s=0.0, to_s=None, band_hz=None, rate=RATE):
    if band_hz:
        audio = signal.sosfiltfilt(signal.butter(4, band_hz, "bandpass", fs=rate, output="sos"), audio, axis=0)
    part = audio[round(from_s * rate) : to_s and round(to_s * rate)].astype(float)
    return 10 * np.log10(np.mean(part**2) + 1e-30)


def lufs(audio, from_s=0, to_s=None):
    part = audio[round(from_s * RATE) : to_s and round(to_s * RATE)]
    return pyloudnorm.Meter(RATE).integrated_loudness(part if part.ndim == 2 else np.column_stack([part, part]))


def at_lufs(audio, wanted):
    return audio * np.float32(10 ** ((wanted - lufs(audio)) / 20))


def talk(seconds, voice_db=-30):
    return np.resize(speech(7, voice_db), round(seconds * RATE))


class Mix:
    def __init__(self, programme, mic, values=None, rate=RATE):
        self.programme, self.mic, self.rate = programme, np.float32(mic).reshape(len(mic), -1), rate
        self.out, self.voice = Engine(rate, values or {}).process(programme, self.mic)
        self.music = self.out - self.voice[:, None]

    def cut_db(self, from_s=0.0, to_s=None, band_hz=(400, 3000)):
        where = (from_s, to_s, band_hz, self.rate)
        return level_db(self.programme, *where) - level_db(self.music, *where)

    def lift_db(self, from_s=0.0, to_s=None, band_hz=None):
        where = (from_s, to_s, band_hz, self.rate)
        return level_db(self.voice, *where) - level_db(self.mic, *where)

    def music_untouched(self, from_s=0.0):
        start = round(from_s * self.rate)
        return np.allclose(self.music[start:], self.programme[start:], rtol=0, atol=2e-7)
