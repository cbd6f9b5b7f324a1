"""Robust principal component analysis: what repeats goes to a low-rank matrix, and the rest to a sparse one. Offline.

The solver is the inexact augmented Lagrangian of Lin, Chen and Ma (2010). Singular values come from the Gram matrix
of the shorter side, at a fraction of an SVD's cost. That loses only the smallest, which are thresholded away anyhow.
With a limit on the rank, they are sought only in a subspace that takes one step of power iteration in each round.
"""

import numpy as np

from talkover.dsp.native.records import Floats

FIRST_PENALTY, PENALTY_GROWTH = 1.25, 1.8
MAX_ROUNDS = 20
POWER_ROUNDS = 8


def _spectral_norm(matrix: Floats) -> float:
    """By power iteration, which a matrix with no negative entry settles in a few rounds."""
    direction = matrix.sum(axis=0)
    for _ in range(POWER_ROUNDS):
        direction = (matrix @ (direction / np.linalg.norm(direction))) @ matrix
    return float(np.sqrt(np.linalg.norm(direction)))


def _shrink_singular_values(tall: Floats, threshold: float) -> Floats:
    squares, vectors = np.linalg.eigh(tall.T @ tall)
    kept = squares > threshold**2
    vectors = vectors[:, kept]
    return (tall @ vectors * (1 - threshold / np.sqrt(squares[kept]))) @ vectors.T


def low_rank_part(magnitudes: Floats, sparsity: float, tolerance: float, max_rank: int | None = None) -> Floats:
    """The L that minimises ‖L‖* + λ‖S‖₁ with L + S = magnitudes, where λ = sparsity / √(the longer side).

    `tolerance` is the share of the matrix's norm that L + S may leave unexplained.
    """
    if len(magnitudes) < magnitudes.shape[1]:
        return low_rank_part(magnitudes.T, sparsity, tolerance, max_rank).T
    low_rank = np.zeros_like(magnitudes)
    if not magnitudes.any():
        return low_rank
    target = magnitudes / magnitudes.max()
    target /= _spectral_norm(target)
    weight, penalty = sparsity / len(target) ** 0.5, FIRST_PENALTY
    multiplier = target / max(1.0, float(target.max()) / weight)
    rank = min(max_rank or target.shape[1], target.shape[1])
    basis = target[np.arange(rank) * len(target) // rank].T
    for _ in range(MAX_ROUNDS):
        pull = multiplier / penalty
        without_sparse = low_rank + np.clip(target + pull - low_rank, -weight / penalty, weight / penalty)
        if rank < target.shape[1]:
            basis = np.linalg.qr(without_sparse.T @ (without_sparse @ basis)).Q
            low_rank = _shrink_singular_values(without_sparse @ basis, 1 / penalty) @ basis.T
        else:
            low_rank = _shrink_singular_values(without_sparse, 1 / penalty)
        multiplier = (without_sparse - low_rank) * penalty
        if np.linalg.norm(without_sparse - low_rank - pull) < tolerance * np.linalg.norm(target):
            break
        penalty *= PENALTY_GROWTH
    return low_rank * (magnitudes.max() / target.max())
