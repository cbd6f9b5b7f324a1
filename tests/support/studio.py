"""A studio's engine, with its outputs under the names of their ports."""

from functools import cache

import numpy as np
from mixing import RATE, level_db
from scipy import signal

from talkover.dsp.engine.engine import Engine
from talkover.dsp.engine.ports import INPUTS, ports_for


class Studio:
    def __init__(self, values=None, mics=2, rate=RATE):
        self.engine = Engine(rate, values or {}, mics=mics, studio=True)
        self._slots = {name: slot for name, slot in ports_for(mics, True, True).items() if slot >= INPUTS}

    def play(self, programme, mics=(), cart=None, block=None):
        mics = [np.reshape(mic, (len(programme), -1)) for mic in mics]
        rows = self.engine.process_slots(list(self._slots.values()), programme, mics, block, cart)
        return dict(zip(self._slots, rows, strict=True))


@cache
def tone(hz, seconds, level_db=-30.0, start_s=0.0, end_s=np.inf):
    """A column. It marks a source, so that each output can be asked how much of that source it has."""
    times_s = np.arange(round(seconds * RATE))[:, None] / RATE
    envelope = np.clip(np.minimum(times_s - start_s, end_s - times_s) / 0.005, 0, 1)
    return np.float32(2**0.5 * 10 ** (level_db / 20) * envelope * np.sin(2 * np.pi * hz * times_s))


def tone_db(audio, hz, from_s=0.0, to_s=None):
    part = np.ravel(audio)[round(from_s * RATE) : to_s and round(to_s * RATE)]
    window = signal.windows.blackmanharris(len(part))
    turned = np.exp(-2j * np.pi * hz * np.arange(len(part)) / RATE)
    return 20 * np.log10(2**0.5 * abs(np.sum(window * part * turned)) / window.sum() + 1e-15)


def muffled(audio):
    """With nothing over 6 kHz, which is left to the tones."""
    return np.float32(signal.sosfilt(signal.ellip(12, 0.1, 120, 5000, fs=RATE, output="sos"), audio, axis=0))


def click_db(audio):
    """The loudest millisecond over 12 kHz, where no source of these tests has anything."""
    treble = signal.sosfilt(signal.butter(10, 12000, "highpass", fs=RATE, output="sos"), audio)[RATE // 10 :]
    return max(level_db(part) for part in np.array_split(treble, len(treble) // 48))
