"""Dense and LSTM layers for the learned models, in torch's conventions. Kernels run on the audio thread.

A layer's weights lie in blocks of LANES outputs, a row for each input and a last row of biases, so that it is read
once, from start to end.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy import float32

from talkover.dsp.native.fastmath import exp
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.lanes import LANES, add_scaled, load_lanes, store_lanes
from talkover.dsp.native.records import Floats, floats

WEIGHTS_FOLDER = Path(__file__).with_name("weights")

Weights = dict[str, Floats]  # a matrix for each layer: a row for each input, then the biases

OUTPUT, CELL = range(2)  # the rows of an LSTM's memory
GATES = 4  # input, forget, candidate, output

_ONE, _TWO = float32(1), float32(2)
_CELL_LIMIT = float32(64)  # far beyond what tanh can tell apart, so that hours of one sound are soon forgotten


def _blocks(outputs: int) -> int:
    return -(-outputs // LANES)


def activations(count: int) -> Any:
    """A record's field for what a layer puts out, which is written in whole blocks."""
    return floats(_blocks(count) * LANES)


def dense_layer(inputs: int, outputs: int) -> Any:
    return floats(_blocks(outputs), inputs + 1, LANES)


def lstm_layer(inputs: int, units: int) -> Any:
    return dense_layer(inputs + units, GATES * units)


@cache
def shipped_weights(model: str) -> Weights:
    with np.load(WEIGHTS_FOLDER / f"{model}.npz") as stored:
        return {name: stored[name].astype(float32) for name in stored.files}


def load_layers(layers: Any, weights: Weights) -> None:
    """Fill the fields of a record from the matrices of the same names."""
    for name, matrix in weights.items():
        padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % LANES)))
        layers[name][...] = padded.reshape(len(matrix), -1, LANES).swapaxes(0, 1)


@kernel
def sigmoid(value: float32) -> float32:
    return _ONE / (_ONE + exp(-value))


@kernel
def tanh(value: float32) -> float32:
    return _TWO * sigmoid(_TWO * value) - _ONE


@kernel
def rectify(values: Floats) -> None:
    for index in range(len(values)):
        values[index] = max(values[index], float32(0))


@kernel
def dense_of_two(layer: Floats, first: Floats, second: Floats, outputs: Floats) -> None:
    """The layer's inputs are `first`, then as much of `second` as it has rows for."""
    biases = layer.shape[1] - 1
    taken = min(len(first), biases)
    for block in range(len(layer)):
        rows = layer[block]
        total = load_lanes(rows, biases * LANES)
        for row in range(taken):
            total = add_scaled(total, load_lanes(rows, row * LANES), first[row])
        for row in range(biases - taken):
            total = add_scaled(total, load_lanes(rows, (taken + row) * LANES), second[row])
        store_lanes(outputs, block * LANES, total)


@kernel
def dense(layer: Floats, inputs: Floats, outputs: Floats) -> None:
    dense_of_two(layer, inputs, inputs, outputs)


@kernel
def add_residual(layer: Floats, values: Floats, scratch: Floats) -> None:
    """Adds to `values` what a rectified layer makes of them."""
    dense(layer, values, scratch)
    for index in range(len(values)):
        values[index] += max(scratch[index], float32(0))


@kernel
def lstm(layer: Floats, inputs: Floats, memory: Floats, gates: Floats) -> None:
    """One step, whose result is `memory[OUTPUT]`. `inputs` has no padding; `gates` is scratch."""
    output, cell = memory[OUTPUT], memory[CELL]
    units = len(output)
    dense_of_two(layer, inputs, output, gates)
    admit, keep, candidate, show = gates[:units], gates[units:], gates[2 * units :], gates[3 * units :]
    for unit in range(units):
        value = sigmoid(keep[unit]) * cell[unit] + sigmoid(admit[unit]) * tanh(candidate[unit])
        cell[unit] = min(max(value, -_CELL_LIMIT), _CELL_LIMIT)
    for unit in range(units):
        output[unit] = sigmoid(show[unit]) * tanh(cell[unit])
