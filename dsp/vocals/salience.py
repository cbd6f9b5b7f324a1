"""Subharmonic summation (Hermes, 1988) as a matrix from bins to candidate pitches. Offline, and to set the node up."""

import numpy as np

from talkover.dsp.native.records import Floats

LOWEST_PITCH_HZ = 80.0
CENTS_PER_CANDIDATE = 20
CANDIDATES_PER_OCTAVE = 1200 // CENTS_PER_CANDIDATE
CANDIDATES = 224  # up to 1050 Hz, a soprano's top C
CANDIDATES_HZ = (LOWEST_PITCH_HZ * 2 ** (np.arange(CANDIDATES) / CANDIDATES_PER_OCTAVE)).astype(np.float32)

HARMONICS, HARMONIC_DECAY = 15, 0.86  # the paper's, from paragraph 35
GAP_PENALTY = 0.3  # ours


def a_weighting(hz: Floats) -> Floats:
    """Amplitude gains of IEC 61672's curve A, near 1 at its peak."""
    square = hz.astype(np.float64) ** 2
    poles = (square + 20.6**2) * np.sqrt((square + 107.7**2) * (square + 737.9**2)) * (square + 12194.0**2)
    return (12194.0**2 * square**2 / poles).astype(np.float32)


def summation_matrix(hz: Floats, gap_penalty: float = 0.0, decay: float = HARMONIC_DECAY) -> Floats:
    """(bins, candidates). `gap_penalty` counts what lies between harmonics against a pitch, as an octave too high."""
    matrix = np.zeros((len(hz), CANDIDATES), np.float32)
    for harmonic in range(1, HARMONICS + 1):
        for multiple, sign in ((harmonic, 1.0), (harmonic - 0.5, -gap_penalty)):
            nearness = np.maximum(1 - np.abs(hz[:, None] - multiple * CANDIDATES_HZ) / hz[1], 0)
            matrix += sign * decay ** (harmonic - 1) * nearness
    return matrix
