"""Stand-ins for a listener. Audio is at RATE_HZ: (frames,) for a centred sound, or (frames, 2)."""

from functools import cache

import numpy as np
import soxr
from pystoi import stoi
from scipy import signal

from talkover.dsp.core.bands import erb_spaced_hz
from talkover.dsp.native.records import Doubles, Floats

RATE_HZ = 48000
ESTOI_RATE_HZ = 10000
FRAME = 1024
EAR_BANDS = 32
LOUDNESS_EXPONENT = 0.3  # Stevens's law: 10 dB is twice as loud
A_WEIGHTING_POLES_HZ = (20.6, 20.6, 107.7, 737.9, 12194, 12194)  # IEC 61672

# ITU-R BS.1770, tables 1 and 2.
K_WEIGHTING = (
    (1.53512485958697, -2.69169618940638, 1.19839281085285, 1, -1.69065929318241, 0.73248077421585),
    (1, -2, 1, 1, -1.99004745483398, 0.99007225036621),
)


def loudness_lufs(audio: Floats) -> float:
    """With no gate, so that a gain counts wherever it acts."""
    return float(10 * np.log10(2 * np.mean(signal.sosfilt(K_WEIGHTING, audio, axis=0) ** 2) + 1e-20) - 0.691)


def estoi(clean: Floats, heard: Floats) -> float:
    """Intelligibility from 0 to 1 (Jensen and Taal, 2016)."""
    pair = soxr.resample(np.column_stack([clean, heard]), RATE_HZ, ESTOI_RATE_HZ)
    return float(stoi(pair[:, 0], pair[:, 1], ESTOI_RATE_HZ, extended=True))


def magnitudes(audio: Floats) -> Doubles:
    """(channels, bins, half-overlapping frames)"""
    return np.abs(signal.stft(np.atleast_2d(audio.T), nperseg=FRAME)[2]).astype(np.float64)


@cache
def ear() -> Doubles:
    """(bands, bins): triangles on the ERB scale, A-weighted."""
    hz, centres_hz = np.fft.rfftfreq(FRAME, 1 / RATE_HZ), erb_spaced_hz(0, 20000, EAR_BANDS)
    weighting = (
        hz**8
        * A_WEIGHTING_POLES_HZ[-1] ** 4
        / np.prod([hz**2 + pole_hz**2 for pole_hz in A_WEIGHTING_POLES_HZ], axis=0)
    )
    return np.array([np.interp(hz, centres_hz, row) for row in np.eye(EAR_BANDS)]) * weighting


class Change:
    """What a process did to a sound, band by band in steps of 21 ms. Louder bands count for more."""

    def __init__(self, before: Floats, after: Floats) -> None:
        self.loudness_lu = loudness_lufs(after) - loudness_lufs(before)
        self._before, self._after = self._excitation(before), self._excitation(after)

    @staticmethod
    def _excitation(audio: Floats) -> Doubles:
        frames = ear() @ np.mean(magnitudes(audio) ** 2, axis=0)
        return frames[:, : frames.shape[1] // 2 * 2].reshape(EAR_BANDS, -1, 2).sum(axis=2) + 1e-30

    @property
    def fullness_db(self) -> float:
        """The plain gain that would change loudness as much. Unlike LUFS, it notices when the middle is missing."""
        ratio = np.sum(self._after**LOUDNESS_EXPONENT) / np.sum(self._before**LOUDNESS_EXPONENT)
        return float(10 * np.log10(ratio) / LOUDNESS_EXPONENT)

    @property
    def pumping_db(self) -> float:
        """How far a band's gain moves in a step."""
        moves_db = np.abs(np.diff(10 * np.log10(self._after / self._before)))
        return float(np.average(moves_db, weights=self._before[:, 1:] ** LOUDNESS_EXPONENT))

    @property
    def colour_db(self) -> float:
        """The spread of the bands' long-term gains."""
        before, after = self._before.sum(axis=1), self._after.sum(axis=1)
        return float(np.sqrt(np.cov(10 * np.log10(after / before), aweights=before**LOUDNESS_EXPONENT, ddof=0)))
