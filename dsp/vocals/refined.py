"""The best method that needs no training: soft masks, two passes, and the stereo image. Offline.

It keeps the plan of `published.py`: robust PCA, the pitch of what that leaves, and a mask on its harmonics.

1. Three cues mark the foreground: a voice does not repeat, its partials waver, and they smear in a long window.
2. A Viterbi path through the foreground's salience gives the pitch, near the singer's own register.
3. The band is learned from the bins between the harmonics, and filled in behind them.
4. Pitch and band are estimated again, from what stands over the band.
5. A Wiener mask keeps the harmonics. Above them, breath and sibilants are masked in broad bands.
6. In stereo, the singer's direction is found in each segment, and power from elsewhere counts as band.
7. Passages whose path is weak or holds still for seconds are instrumental, and stay in the accompaniment.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from talkover.dsp.core.spectrogram import TINY, Framing, hop_at, moving_mean
from talkover.dsp.native.records import Complexes, Floats
from talkover.dsp.vocals.backing import fill_in_backing
from talkover.dsp.vocals.foreground import foreground_share
from talkover.dsp.vocals.melody import along, distance_to_harmonic_hz, follow, pitch_hz
from talkover.dsp.vocals.salience import GAP_PENALTY, a_weighting, summation_matrix
from talkover.dsp.vocals.treble import treble_mask
from talkover.dsp.vocals.voicing import VOICED_DB, over_the_backing, sung_pitch_hz

HOPS_PER_WINDOW = 6
TOP_HZ = 5000.0  # harmonics are followed up to here

SINGING_DB = -15.0  # the salience, against the song's mean level, at which a frame is half counted as sung
SINGING_FRAMES, SINGING_STEEPNESS = 17, 3.0

PASSAGE_FRAMES, PASSAGE_DB = 251, -21.0  # the same for 4 s on end, against their own level
STILL_CENTS, LIVELY_CENTS, LEAP_CENTS = 5.0, 12.0, 100.0  # a pitch's mean move in a hop: an instrument's, a voice's
LARGEST_MOVE_CENTS, LIVELINESS_POWER = 30.0, 3

HIDDEN_WIDTH_HZ, KEPT_WIDTH_HZ = 17.0, 22.0  # half widths of a harmonic, for the backing and for the mask
WIDTH_SHARE = 0.008  # of its frequency, added to both
GLIDE_WIDENING, FASTEST_GLIDE = 1.5, 0.04  # the glide is the pitch's relative change in a hop
HIDING = 10.0  # harmonics are hidden from the backing even when singing is this unlikely
FOREGROUND_HIDING = 0.8

FOREGROUND_WEIGHT = 0.25  # against the excess over the backing, in the estimate of the voice
VOICE_GAIN = 1.5
BREATH_SHARE = 0.03  # of the excess between harmonics
BASS_HZ = 110.0

# Power across the singer's direction is evidence against the foreground, and of more backing than the model holds.
ACROSS_DOUBT, ACROSS_BACKING = 3.0, 1.5
REVERB_SHARE = 0.1  # of the voice's power, expected across its direction


def _likelihood(strength: Floats, even_db: float) -> Floats:
    odds = (strength / 10 ** (even_db / 10)) ** SINGING_STEEPNESS
    return (odds / (1 + odds))[:, None]


@dataclass(frozen=True)
class Melody:
    f0_hz: Floats
    strength: Floats  # squared salience, against the song's mean power
    song_power: Floats  # against its mean

    def singing(self) -> Floats:
        """From 0 to 1, as a column."""
        return _likelihood(moving_mean(self.strength, SINGING_FRAMES), SINGING_DB)

    def sung_passages(self) -> Floats:
        """From 0 to 1, as a column. Some path is always the best, but in an instrumental it is weak or holds still."""
        moves_cents = np.abs(np.gradient(1200 * np.log2(self.f0_hz)))
        moves_cents = np.minimum(moves_cents, LARGEST_MOVE_CENTS) * (moves_cents < LEAP_CENTS)
        salience = np.sqrt(self.strength)
        mean = partial(moving_mean, frames=PASSAGE_FRAMES)
        move_cents = np.clip(mean(moves_cents * salience) / (mean(salience) + TINY), STILL_CENTS, LIVELY_CENTS)
        prominence = mean(self.strength) / (mean(self.song_power) + TINY)
        return _likelihood(prominence * (move_cents / LIVELY_CENTS) ** LIVELINESS_POWER, PASSAGE_DB)

    def comb(self, hz: Floats, width_hz: float, glide_widening: float = 0.0) -> Floats:
        glide = np.minimum(np.abs(np.gradient(np.log(self.f0_hz))), FASTEST_GLIDE)[:, None]
        widths_hz = width_hz + (WIDTH_SHARE + glide_widening * glide) * hz
        square = (distance_to_harmonic_hz(hz, self.f0_hz) / widths_hz) ** 2
        return 1 / (1 + square * square * square)


def find_melody(voice: Floats, song: Floats, hz: Floats) -> Melody:
    weighting = a_weighting(hz)
    salience = (voice * weighting) @ summation_matrix(hz, GAP_PENALTY)
    path = follow(salience)
    power = song**2 @ weighting**2
    mean_power = power.mean() + TINY
    return Melody(pitch_hz(salience, path), np.maximum(along(salience, path), 0) ** 2 / mean_power, power / mean_power)


def estimate_backing(song: Floats, share: Floats, melody: Melody, hz: Floats) -> Floats:
    hidden = melody.comb(hz, HIDDEN_WIDTH_HZ) * np.minimum(HIDING * melody.singing(), 1)
    return fill_in_backing(song, (1 - hidden) * (1 - FOREGROUND_HIDING * share))


def singer_axes(spectra: Complexes, weights: Floats) -> Floats:
    """The rotation from channels to the singer's direction and the one across it, by the weighted median of angles."""
    if len(spectra) == 1:
        return np.array([[1], [0]], np.float32)
    left, right = np.abs(spectra[:, ::HOPS_PER_WINDOW])  # the frames between overlap these
    weights = weights[::HOPS_PER_WINDOW] * (left**2 + right**2) + TINY**2
    angle = np.quantile(np.arctan2(right, left), 0.5, weights=weights, method="inverted_cdf")
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]], np.float32)


def rotate(axes: Floats, spectra: Complexes) -> Complexes:
    return np.tensordot(axes, spectra, 1).astype(np.complex64, copy=False)


def estimate_voice_power(song: Floats, share: Floats, backing: Floats, melody: Melody, hz: Floats) -> Floats:
    voice = np.maximum(song - backing, 0) ** (1 - FOREGROUND_WEIGHT) * (song * share) ** FOREGROUND_WEIGHT
    harmonics = melody.comb(hz, KEPT_WIDTH_HZ, GLIDE_WIDENING) * melody.singing()
    above_bass = VOICE_GAIN / (1 + (BASS_HZ / (hz + 1)) ** 6)
    return moving_mean(voice**2 * (harmonics + BREATH_SHARE) * above_bass, 3)


def by_refined_method(song: Floats, rate_hz: int) -> tuple[Floats, Floats]:
    """The vocals of a song, (channels, samples), and the pitch of each hop: 0 where nobody sings."""
    framing = Framing(rate_hz, hop_at(rate_hz), HOPS_PER_WINDOW)
    hz = framing.frequencies_hz(TOP_HZ)
    spectra = framing.analyse(song)
    low = spectra[..., : len(hz)]
    mid = low.mean(axis=0)
    share = foreground_share(song.mean(axis=0), mid, framing, hz)
    melody = find_melody(np.abs(mid) * share, np.abs(mid), hz)

    axes = singer_axes(low, share**2 * melody.comb(hz, HIDDEN_WIDTH_HZ) * melody.singing() * a_weighting(hz))
    spectra = rotate(axes, spectra)
    ahead, across = np.abs(spectra[..., : len(hz)])
    share *= ahead**2 / (ahead**2 + ACROSS_DOUBT * across**2 + TINY**2)
    backing = estimate_backing(ahead, share, melody, hz)

    melody = find_melody(np.sqrt(ahead * share * np.maximum(ahead - backing, 0)), ahead, hz)
    backing = estimate_backing(ahead, share, melody, hz)
    voice_power = estimate_voice_power(ahead, share, backing, melody, hz)
    mask = voice_power / (voice_power + backing**2 + ACROSS_BACKING * across**2 + TINY**2)
    reverb_power = REVERB_SHARE * voice_power
    spectra[0, :, : len(hz)] *= mask
    spectra[0, :, len(hz) :] *= treble_mask(np.abs(spectra[0, :, len(hz) :]), ahead, mask, backing, melody.singing())
    spectra[1, :, : len(hz)] *= mask * reverb_power / (reverb_power + across**2 + TINY**2)
    spectra[1, :, len(hz) :] = 0
    passages = melody.sung_passages()
    spectra *= passages
    f0_hz = sung_pitch_hz(ahead, over_the_backing(ahead, share, backing), backing, share, hz, VOICED_DB) * (
        passages[:, 0] > 0.5
    )
    return framing.synthesise(rotate(axes.T, spectra), song.shape[1]), f0_hz
