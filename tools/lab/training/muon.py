"""Muon (Jordan and others, 2024): momentum whose steps are made orthogonal. It needs fewer examples than Adam.

torch's own always works in bfloat16, which is twenty times slower on a processor that has no instructions for it.
"""

from typing import Any

import torch
from torch import Tensor

MOMENTUM = 0.95
WEIGHT_DECAY = 0.03
ADAM_RMS = 0.2  # steps are made as large as Adam's, so that one learning rate serves both
_QUINTIC = (3.4445, -4.7750, 2.0315)


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Newton-Schulz iteration, which brings every singular value close to 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = matrix.addmm(gram.addmm(gram, gram, beta=_QUINTIC[1], alpha=_QUINTIC[2]), matrix, beta=_QUINTIC[0])
    return matrix


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: list[torch.nn.Parameter], precision: torch.dtype) -> None:
        super().__init__(matrices, {"lr": 0.0})
        self._precision = precision
        self._momenta = [torch.zeros_like(matrix) for matrix in matrices]

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        group = self.param_groups[0]
        for matrix, momentum in zip(group["params"], self._momenta, strict=True):
            momentum.lerp_(matrix.grad, 1 - MOMENTUM)
            direction = _orthogonalised(matrix.grad.lerp(momentum, MOMENTUM).to(self._precision)).float()
            matrix -= group["lr"] * (ADAM_RMS * max(matrix.shape) ** 0.5 * direction + WEIGHT_DECAY * matrix)
