"""Read speech made into singing, shouting, trembling, whispering and laughter, of which few recordings are free.

Pitch and tempo are changed by Praat's overlap-add, which keeps the speaker's timbre. Samples are mono, with one axis.
"""

import numpy as np
import parselmouth
import scipy.fft
import scipy.signal
from numpy.random import Generator
from parselmouth.praat import call

from talkover.dsp.native.records import Doubles, Floats

STEP_S = 0.01
_SCALE = np.array([0, 2, 4, 5, 7, 9, 11, 12])


class Performance:
    """A recording, and the pitch of each of its steps: 0 where it has none."""

    def __init__(self, samples: Floats, rate_hz: int) -> None:
        self.samples, self.rate_hz = samples / (np.abs(samples).max() + 1e-9), rate_hz
        self._sound = parselmouth.Sound(self.samples.astype(float), rate_hz)
        self._pitch = self._sound.to_pitch(STEP_S, 70, 500)
        self.times_s, self.pitch_hz = self._pitch.xs(), self._pitch.selected_array["frequency"]
        self.voiced = self.pitch_hz > 0
        self.usual_hz = float(np.median(self.pitch_hz[self.voiced])) if self.voiced.any() else 150.0
        level = scipy.signal.oaconvolve(np.square(self.samples), np.hanning(rate_hz // 20), "same")
        level = level[(self.times_s * rate_hz).astype(int)] * self.voiced
        self.vowels = scipy.signal.find_peaks(level, 0.04 * level.max(), distance=14)[0]

    def remade(self, pitch_hz: Doubles, slowness: Doubles) -> Floats:
        """With a new pitch for each step, and each step so many times as long. Praat lengthens by 3 at most."""
        manipulation = call([self._sound, self._pitch], "To Manipulation")
        for kind, values in (("Pitch", pitch_hz), ("Duration", slowness)):
            tier = call(f"Create {kind}Tier", "tier", 0, self._sound.duration)
            corners = np.flatnonzero((np.diff(values, prepend=0) != 0) | (np.diff(values, append=0) != 0))
            for step in corners[:: 3 if kind == "Pitch" else 1]:
                call(tier, "Add point", self.times_s[step], values[step])
            call([manipulation, tier], f"Replace {kind.lower()} tier")
        return call(manipulation, "Get resynthesis (overlap-add)").values[0].astype(np.float32)


def _brightened(samples: Floats, amount: float) -> Floats:
    """Effort flattens a voice's spectrum."""
    return scipy.signal.lfilter([1, -amount], [1], samples).astype(np.float32)


def sing(random: Generator, speech: Performance) -> Floats:
    steps = np.arange(len(speech.times_s))
    slowness, semitones = np.ones(len(steps)), np.zeros(len(steps))
    degree, hold = random.integers(8), random.uniform(3, 10)
    for vowel in speech.vowels:
        degree = np.clip(degree + random.integers(-2, 3), 0, 7)
        semitones[max(vowel - 7, 0) :] = _SCALE[degree]
        slowness[max(vowel - 3, 0) : vowel + 4] = hold * random.choice([0.5, 1, 1, 1.8])
    slowness = np.where(speech.voiced, slowness, 1)
    sung_s = np.cumsum(slowness) * STEP_S
    glide = scipy.signal.lfilter([0.5], [1, -0.5], semitones) + random.normal(0, 0.08, len(steps))
    pitch_hz = min(speech.usual_hz * random.uniform(0.85, 1.5), 330) * 2 ** (glide / 12)
    sung = speech.remade(pitch_hz, slowness)[: int(sung_s[-1] * speech.rate_hz)]
    # Vibrato is a wavering delay: the steps are too long for it once they are stretched.
    rate, depth = 2 * np.pi * random.uniform(4.5, 6.5) / speech.rate_hz, random.choice([0.003, 0.012, 0.03])
    places = np.arange(len(sung))
    fine = scipy.signal.resample_poly(sung, 4, 1)
    sung = np.interp(4 * (places + depth / rate * np.sin(rate * places)), np.arange(len(fine)), fine)
    return _brightened(sung, random.uniform(0, 0.7))


def _inflected(speech: Performance, height: float, range_: float) -> Doubles:
    contour = np.where(speech.voiced, speech.pitch_hz, speech.usual_hz) / speech.usual_hz
    return np.clip(min(height * speech.usual_hz, 450) * contour**range_, 60, 750)


def shout(random: Generator, speech: Performance) -> Floats:
    pitch_hz = _inflected(speech, random.uniform(1.4, 2.4), random.uniform(0.7, 1.5))
    pitch_hz *= 1 + random.normal(0, random.uniform(0, 0.02), len(pitch_hz))
    shouted = speech.remade(pitch_hz, np.where(speech.voiced, random.uniform(1, 1.7), 1))
    return _brightened(shouted, random.uniform(0.5, 0.95))


def rasping(random: Generator, samples: Floats, rate_hz: int) -> Floats:
    """A forced throat: folds that flap unevenly put noise between the harmonics, up to a scream that has none left."""
    corners = int(len(samples) / rate_hz * random.uniform(80, 400)) + 2
    flapping = np.interp(np.linspace(0, corners - 1, len(samples)), np.arange(corners), random.standard_normal(corners))
    rough = (samples * (1 + random.uniform(0.2, 1.2) * flapping)).astype(np.float32)
    return _brightened(rough + random.uniform(0, 1.2) ** 2 * _breath(random, rough, rate_hz), random.uniform(0.3, 0.95))


def scream(random: Generator, speech: Performance) -> Floats:
    """High, held and rasping."""
    pitch_hz = _inflected(speech, random.uniform(1.6, 3.2), random.uniform(0.2, 0.8))
    held = speech.remade(pitch_hz, np.where(speech.voiced, random.uniform(1.3, 3), 1))
    return rasping(random, held, speech.rate_hz)


def roar(random: Generator, speech: Performance) -> Floats:
    """A growl, or a few people who shout the same words: held vowels whose harmonics are smeared into noise."""
    rate_hz, pitch_hz = speech.rate_hz, _inflected(speech, random.uniform(0.8, 2.2), random.uniform(0.3, 1.2))
    held = speech.remade(pitch_hz, np.where(speech.voiced, random.uniform(1.5, 3), 1))
    places, gang = np.arange(len(held)), np.zeros(len(held), np.float32)
    for _ in range(random.integers(1, 7)):
        turns = np.linspace(0, len(held), int(len(held) / rate_hz * random.uniform(6, 60)) + 2)
        late = np.interp(places, turns, random.normal(0, random.uniform(0.02, 0.08) * turns[1], len(turns)))
        gang += np.interp(places - late, places, held)
    return gang + random.uniform(0.3, 2) * _breath(random, gang, rate_hz)


def tremble(random: Generator, speech: Performance) -> Floats:
    """Fear, or tears: high, unsteady and breathy."""
    tremor = 1 + random.uniform(0.01, 0.06) * np.sin(2 * np.pi * random.uniform(5, 9) * speech.times_s)
    pitch_hz = _inflected(speech, random.uniform(1, 1.9), random.uniform(0.4, 1.2)) * tremor
    voice = speech.remade(pitch_hz, np.full(len(pitch_hz), random.uniform(0.85, 1.3)))
    return voice + random.uniform(0.1, 0.6) * _breath(random, voice, speech.rate_hz)


def _breath(random: Generator, samples: Floats, rate_hz: int) -> Floats:
    """Noise with the voice's formants and its level, and without its bass."""
    hz, _, spectra = scipy.signal.stft(samples, rate_hz, nperseg=512, noverlap=384)
    cepstra = scipy.fft.dct(np.log(np.abs(spectra) + 1e-6), axis=0)
    cepstra[int(0.0018 * rate_hz) :] = 0
    envelopes = np.exp(scipy.fft.idct(cepstra, axis=0)) / (1 + (random.uniform(350, 900) / (hz[:, None] + 1)) ** 3)
    noise = scipy.signal.stft(random.standard_normal(len(samples), np.float32), nperseg=512, noverlap=384)[2]
    breath = scipy.signal.istft(envelopes * noise, nperseg=512, noverlap=384)[1][: len(samples)]
    return (breath * (samples.std() / (breath.std() + 1e-9))).astype(np.float32)


def whisper(random: Generator, speech: Performance) -> Floats:
    return _breath(random, _brightened(speech.samples, random.uniform(0.3, 0.9)), speech.rate_hz)


def laugh(random: Generator, speech: Performance) -> Floats:
    """Bouts of one vowel, about five a second, each after a breath, falling in pitch and in level."""
    rate_hz = speech.rate_hz
    calls: list[np.ndarray] = [np.zeros(rate_hz // 4)]
    high = speech.remade(_inflected(speech, random.uniform(1.4, 2.3), 1), np.ones(len(speech.times_s)))
    airy = _breath(random, high, rate_hz)
    for vowel in random.permutation(speech.vowels)[:5]:
        start, period_s = max(int((speech.times_s[vowel] - 0.06) * rate_hz), 0), random.uniform(0.16, 0.25)
        for number in range(random.integers(4, 10)):
            phase = np.linspace(0, 1, int(period_s * random.uniform(0.9, 1.1) * rate_hz))
            places = (
                start + np.cumsum(0.975**number * random.uniform(0.96, 1.04) * (1.05 - 0.2 * phase)) - 0.03 * rate_hz
            )
            voice, air = (np.interp(places, np.arange(len(part)), part) for part in (high, airy))
            burst = voice * np.interp(phase, [0.2, 0.3, 0.5, 0.75], [0, 1, 0.8, 0])
            calls.append(0.9**number * (burst + air * np.interp(phase, [0, 0.2, 0.7, 1], [0.05, 0.4, 0.2, 0.05])))
        calls.append(np.zeros(int(random.uniform(0.1, 0.5) * rate_hz)))
    return np.concatenate(calls).astype(np.float32)


_ODDS = {sing: 0.3, shout: 0.27, tremble: 0.17, whisper: 0.16, laugh: 0.1}


def act(random: Generator, samples: Floats, rate_hz: int) -> Floats:
    """The same speaker, in a manner drawn at random. A recording with no vowel is returned as it is."""
    manner, speech = list(_ODDS)[random.choice(len(_ODDS), p=list(_ODDS.values()))], Performance(samples, rate_hz)
    return manner(random, speech) if len(speech.vowels) else samples
