"""A synthesised music bed: pad, arpeggio, bass and drums. The same every time."""

import numpy as np

from talkover.dsp.native.records import Doubles, Floats

BEAT_S = 60 / 112
CHORDS = ((57, 60, 64, 67), (53, 57, 60, 64), (55, 60, 64, 67), (55, 59, 62, 69))  # MIDI notes: Am7, Fmaj7, C, G9
ROOTS = (33, 29, 36, 31)
ARPEGGIO = (0, 2, 1, 3, 2, 0, 3, 1)
BRIGHTEST_HZ = 7000


def _tone(note: float, time_s: Doubles, roll_off_hz: float, rate_hz: int) -> Doubles:
    """A sawtooth through a gentle low-pass, read from one period so that it is quick to make."""
    hz = 440 * 2 ** ((note - 69) / 12)
    harmonics = np.arange(1, min(BRIGHTEST_HZ, rate_hz / 2) // hz + 1)
    period = np.fft.irfft(np.r_[0, 1j / harmonics / (1 + (harmonics * hz / roll_off_hz) ** 2)], 8192) * 4096
    return np.interp(time_s * hz % 1, np.linspace(0, 1, len(period) + 1), np.r_[period, period[0]])


def _envelope(time_s: Doubles, rise_s: float, decay_s: float) -> Doubles:
    return np.minimum(np.minimum(time_s, time_s[::-1]) / rise_s, 1) * np.exp(-time_s / decay_s)


def _loop(rate_hz: int) -> Doubles:
    beat, random = round(BEAT_S * rate_hz), np.random.default_rng(0)
    mix = np.zeros((4 * len(CHORDS) * beat, 2))
    bar_s, beat_s, eighth_s = (np.arange(count) / rate_hz for count in (4 * beat + beat // 4, beat, beat // 2))

    def add(sound: Doubles, at_beat: float, gain: float, pan: float = 0.0) -> None:
        where = (round(at_beat * beat) + np.arange(len(sound))) % len(mix)
        mix[where] += gain * np.outer(sound, (1 - pan, 1 + pan))

    for bar, (chord, root) in enumerate(zip(CHORDS, ROOTS, strict=True)):
        for note in (*chord, root + 12):
            for side in (-1, 1):
                pad = _tone(note + 0.06 * side, bar_s + random.random(), 2200, rate_hz) * _envelope(bar_s, 0.12, 9)
                add(pad, 4 * bar, 0.14, 0.7 * side)
        for eighth, step in enumerate(ARPEGGIO):
            at = 4 * bar + eighth / 2
            pluck = _tone(chord[step] + 12, beat_s, 3500, rate_hz) * _envelope(beat_s, 0.004, 0.16)
            add(pluck, at, 0.45, 0.4 * (-1) ** eighth)
            add(_tone(root + 12 * (eighth % 4 == 3), eighth_s, 260, rate_hz) * _envelope(eighth_s, 0.01, 0.5), at, 0.9)
            add(np.diff(random.normal(size=len(eighth_s) + 3), 3) * _envelope(eighth_s, 0.001, 0.03), at, 0.04, 0.3)
        for count in range(4):
            kick = np.sin(2 * np.pi * (48 * beat_s + 2.5 * (1 - np.exp(-beat_s / 0.03))))
            snare = np.convolve(random.normal(size=beat), np.hanning(rate_hz // 8000 + 2) * 16000 / rate_hz, "same")
            add((0.6 * snare if count % 2 else 1.3 * kick) * _envelope(beat_s, 0.001, 0.09), 4 * bar + count, 1)
    return mix


def bed(rate_hz: int, frames: int, level_db: float) -> Floats:
    """Stereo, at a mean level in dBFS."""
    loop = _loop(rate_hz)
    return np.resize(loop * 10 ** (level_db / 20) / loop.std(), (frames, 2)).astype(np.float32)
