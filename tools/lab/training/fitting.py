"""The training loop. The live models learn from endless streams of examples, in short stretches."""

import ctypes
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from pickle import UnpicklingError
from typing import Protocol
from zipfile import BadZipFile

import numpy as np
import torch
from torch import Tensor, nn

from talkover.dsp.errors import TalkoverError
from talkover.dsp.learned.layers import Weights, current_name, read_weights
from talkover.dsp.native.records import Floats
from talkover.presets.files import written_whole
from talkover.tools.lab.training.muon import Muon

Memory = list[Tensor]  # each is (streams, ...)
Batch = tuple[Tensor, Tensor, Tensor]  # cues, targets, and which streams start from a reset

WARM_UP_STEPS = 100
COOLING_SHARE = 0.6  # of the steps, over which the learning rate falls to nothing
FEWEST_STREAMS = 12  # for a thread; with fewer, it spends its time on reading weights
DRAWN_AHEAD_STEPS = 8  # some examples take far longer to mix than others
HALVED = torch.cpu.get_capabilities().get("avx512_bf16", False)  # 1.6 times as fast there, far slower elsewhere


class Stream(Protocol):
    def __call__(self) -> tuple[Floats, Floats, bool]:
        """The next clip: cues and targets, a row for each frame, and whether it starts from a reset."""


class Model(nn.Module):
    """Its layers are named as in the record that runs it."""

    stretch: int  # frames that gradients reach back
    streams: int
    steps: int  # for as many examples as the shipped weights saw
    learning_rate: float
    acted_share: float  # of the speech, which is added again as song, shouts, whispers and laughter

    def blank_memory(self, streams: int) -> Memory:
        raise NotImplementedError

    def loss(self, log_odds: Tensor, targets: Tensor) -> Tensor:
        raise NotImplementedError

    def weights(self) -> Weights:
        return {name: _matrix(layer).detach().numpy() for name, layer in self.named_children()}

    def adapted(self, weights: Weights) -> Weights:
        """For a model that can also start from those of another."""
        return weights

    @torch.no_grad()
    def start_from(self, path: Path) -> None:
        """Take the weights of an earlier run, and smaller steps, so as to keep what it learned."""
        try:
            weights = self.adapted(read_weights(path))
            for name, layer in self.named_children():
                _set_matrix(layer, torch.from_numpy(weights[name]).reshape_as(_matrix(layer)))
        except (OSError, EOFError, LookupError, RuntimeError, TypeError, ValueError, BadZipFile) as error:
            raise TalkoverError(f"{path} does not hold weights of this model") from error
        self.learning_rate /= 3


def _matrix(layer: nn.Module) -> Tensor:
    matrices = [parameter.T for parameter in layer.parameters() if parameter.ndim == 2]
    biases = torch.stack([parameter for parameter in layer.parameters() if parameter.ndim == 1])
    return torch.cat([*matrices, biases.sum(0, keepdim=True)])


def _set_matrix(layer: nn.Module, matrix: Tensor) -> None:
    matrices, biases = ([p for p in layer.parameters() if p.ndim == axes] for axes in (2, 1))
    for parameter, rows in zip(matrices, matrix[:-1].split([p.shape[1] for p in matrices]), strict=True):
        parameter.copy_(rows.T)
    for parameter in biases:
        parameter.copy_(matrix[-1] / len(biases))


def recur(layer: nn.LSTM, inputs: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
    """Run (frames, ..., inputs) on from a memory of (..., 2, units); every middle index is a sequence of its own."""
    output, cell = memory.reshape(1, -1, 2, layer.hidden_size).unbind(2)
    outputs, state = layer(inputs.flatten(1, -2), (output.contiguous(), cell.contiguous()))
    return outputs.reshape(*inputs.shape[:-1], -1), torch.stack(state, 2).reshape(memory.shape).detach()


def _stretches(stream: Stream, frames: int, skipped: int) -> Iterator[tuple[Floats, Floats, bool]]:
    while True:
        cues, targets, reset = stream()
        starts = range(0, len(cues) - frames + 1, frames)
        for start in starts[skipped % len(starts) :]:
            yield cues[start : start + frames], targets[start : start + frames], reset and start == 0
        skipped = 0


def _optimisers(model: nn.Module) -> list[torch.optim.Optimizer]:
    """Muon for the matrices, and Adam for the biases and the thin layers."""
    matrices = [p for p in model.parameters() if p.ndim == 2 and min(p.shape) >= 16]
    others = [p for p in model.parameters() if p.ndim != 2 or min(p.shape) < 16]
    return [Muon(matrices, torch.bfloat16 if HALVED else torch.float32), torch.optim.AdamW(others, weight_decay=0)]


def _keep_freed_memory() -> None:
    """glibc hands large blocks back to the kernel, and mapping them again would take a third of each step."""
    trim_threshold, mmap_max = -1, -4  # from malloc.h
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(mmap_max, 0)
        mallopt(trim_threshold, 2**30)


def save_checkpoint(path: Path, model: nn.Module, step: int) -> None:
    with written_whole(path) as draft:
        torch.save({"step": step, "model": model.state_dict()}, draft)


def load_checkpoint(path: Path, model: nn.Module) -> int:
    """The steps that it had taken. The optimisers' momenta are not kept: they are back within a few steps."""
    try:
        saved = torch.load(path, "cpu", weights_only=True)
        model.load_state_dict({current_name(name): value for name, value in saved["model"].items()})
        return int(saved["step"])
    except (OSError, AttributeError, EOFError, LookupError, RuntimeError, TypeError, UnpicklingError) as error:
        raise TalkoverError(f"{path} is not a checkpoint of this model") from error


def descend(model: nn.Module, losses: Iterator[float], rate: float, steps: int, taken: int) -> Iterator[float]:
    """Takes each step that is not yet `taken`, and yields its loss. Each of the `losses` leaves its gradient behind."""
    torch.set_flush_denormal(True)
    _keep_freed_memory()
    optimisers = _optimisers(model)
    for step, loss in zip(range(taken + 1, steps + 1), losses, strict=False):
        nn.utils.clip_grad_norm_(model.parameters(), 1.0, error_if_nonfinite=True)
        schedule = min((step - taken) / WARM_UP_STEPS, 1, (1 - (step - 1) / steps) / COOLING_SHARE)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * schedule
            optimiser.step()
        model.zero_grad()
        yield loss


def backpropagated(losses: Iterable[Tensor]) -> Iterator[float]:
    for loss in losses:
        loss.backward()
        yield loss.item()


class _Shard:
    """Some of the streams, with the model's memory of them. So small a model is quickest with a shard for each core."""

    def __init__(self, model: Model, streams: list[Iterator[tuple[Floats, Floats, bool]]]) -> None:
        self._model, self._streams, self._memory = model, streams, model.blank_memory(len(streams))

    def draw(self) -> Batch:
        cues, targets, resets = zip(*map(next, self._streams), strict=True)
        return torch.from_numpy(np.stack(cues, 1)), torch.from_numpy(np.stack(targets, 1)), torch.tensor(resets)

    def learn(self, batch: Batch) -> tuple[float, tuple[Tensor, ...]]:
        """The loss and its gradient."""
        cues, targets, resets = batch
        for part in self._memory:
            part[resets] = 0
        with torch.autocast("cpu", enabled=HALVED):
            log_odds, self._memory = self._model(cues, self._memory)
        loss = self._model.loss(log_odds.float(), targets)
        return loss.item(), torch.autograd.grad(loss, list(self._model.parameters()))


def _set_up_thread() -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)


def _stretch_losses(model: Model, new_stream: Callable[[], Stream]) -> Iterator[float]:
    # Each starts at another place in its first clip, so that they do not all change clips at once.
    streams = [_stretches(new_stream(), model.stretch, number) for number in range(model.streams)]
    count = max(min(len(os.sched_getaffinity(0)), model.streams // FEWEST_STREAMS), 1)
    shards = [_Shard(model, streams[first::count]) for first in range(count)]
    # One thread draws all examples, as they share one random generator.
    with (
        ThreadPoolExecutor(1, initializer=_set_up_thread) as drawer,
        ThreadPoolExecutor(count, initializer=_set_up_thread) as learners,
    ):
        drawn = deque(drawer.submit(shard.draw) for shard in DRAWN_AHEAD_STEPS * shards)
        while True:
            batches = [drawn.popleft().result() for _ in shards]
            losses, gradients = zip(*learners.map(_Shard.learn, shards, batches), strict=True)
            drawn.extend(drawer.submit(shard.draw) for shard in shards)  # now, as the optimiser leaves a core free
            for parameter, *parts in zip(model.parameters(), *gradients, strict=True):
                parameter.grad = torch.stack(parts).mean(0)
            yield float(np.mean(losses))


def fit(model: Model, new_stream: Callable[[], Stream], steps: int, taken: int = 0) -> Iterator[float]:
    """Yields the loss of each step that is not yet `taken`."""
    return descend(model, _stretch_losses(model, new_stream), model.learning_rate, steps, taken)
