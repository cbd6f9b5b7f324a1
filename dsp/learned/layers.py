"""Dense and LSTM layers for the learned models, in torch's conventions. Kernels run on the audio thread.

A layer's weights lie in blocks of outputs, a row for each input and a last row of biases, so that it is read once, from
start to end. Each loop keeps two rows of sums, because one would only wait for its own last addition.
"""

import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy import float32

from talkover.dsp.native.fastmath import exp
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.lanes import LANES, LOADS_HALVES, add_scaled, load_lanes, store_lanes
from talkover.dsp.native.records import Floats, floats

WEIGHTS_FOLDER = Path(__file__).with_name("weights")

Weights = dict[str, Floats]  # a matrix for each layer: a row for each input, then the biases

GATES = 4  # of an LSTM: input, forget, candidate, output
BLOCK = 2 * LANES

_RENAMED = {"advice": "context", "verdict": "correction"}
_ONE, _TWO = float32(1), float32(2)
_CELL_LIMIT = float32(64)  # far beyond what tanh can tell apart, so that hours of one sound are soon forgotten


def activations(count: int) -> Any:
    """A record's field for what a layer puts out, which is written in whole blocks."""
    return floats(math.ceil(count / BLOCK) * BLOCK)


def dense_layer(inputs: int, outputs: int) -> Any:
    """Each weight is read once in a step, so the time goes on fetching it. The shipped ones lose nothing in 16 bits."""
    return np.dtype((np.uint16 if LOADS_HALVES else float32, (math.ceil(outputs / BLOCK), inputs + 1, BLOCK)))


def shared_layer(inputs: int, outputs: int) -> Any:
    """A small one that serves an even number of groups. Their inputs, and their sums, lie one group after another."""
    return floats(math.ceil(outputs / LANES), inputs + 1, LANES)


def current_name(stored: str) -> str:
    """Of a layer, or of a part of one such as "advice.bias", in a file that an earlier release may have written."""
    layer, dot, part = stored.partition(".")
    return _RENAMED.get(layer, layer) + dot + part


def read_weights(path: Path) -> Weights:
    with np.load(path) as stored:
        return {current_name(name): stored[name].astype(float32) for name in stored.files}


@cache
def shipped_weights(model: str) -> Weights:
    return read_weights(WEIGHTS_FOLDER / f"{model}.npz")


def load_layers(layers: Any, weights: Weights) -> None:
    """Fill the fields of a record from the matrices of the same names."""
    for name, matrix in weights.items():
        layer, width = layers[name], layers[name].shape[-1]
        padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % width))).astype(np.float16)
        blocks = padded.reshape(len(matrix), -1, width).swapaxes(0, 1)
        layer[...] = blocks.view(np.uint16) if layer.dtype == np.uint16 else blocks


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
def start_sums(layer: Floats, sums: Floats) -> None:
    """At the biases."""
    blocks, rows, width = layer.shape
    for group in range(0, len(sums), blocks * width):
        for block in range(blocks):
            for column in range(0, width, LANES):
                store_lanes(sums, group + block * width + column, load_lanes(layer[block], (rows - 1) * width + column))


@kernel
def add_inputs(layer: Floats, first_row: int, inputs: Floats, sums: Floats) -> None:
    """To the sums of a dense layer, through its rows from `first_row` on."""
    for block in range(len(layer)):
        rows, start = layer[block], block * BLOCK
        low, high = load_lanes(sums, start), load_lanes(sums, start + LANES)
        for index in range(len(inputs)):
            low = add_scaled(low, load_lanes(rows, (first_row + index) * BLOCK), inputs[index])
            high = add_scaled(high, load_lanes(rows, (first_row + index) * BLOCK + LANES), inputs[index])
        store_lanes(sums, start, low)
        store_lanes(sums, start + LANES, high)


@kernel
def add_group_inputs(layer: Floats, first_row: int, inputs: Floats, stride: int, sums: Floats) -> None:
    """The same for a shared layer. A group's inputs start `stride` after those of the last, and may overlap them."""
    outputs = len(layer) * LANES
    groups = len(sums) // outputs
    for block in range(len(layer)):
        rows = layer[block]
        for group in range(0, groups, 2):
            first, second = inputs[group * stride :], inputs[(group + 1) * stride :]
            start = group * outputs + block * LANES
            of_first, of_second = load_lanes(sums, start), load_lanes(sums, start + outputs)
            for index in range(len(inputs) - (groups - 1) * stride):
                weights = load_lanes(rows, (first_row + index) * LANES)
                of_first = add_scaled(of_first, weights, first[index])
                of_second = add_scaled(of_second, weights, second[index])
            store_lanes(sums, start, of_first)
            store_lanes(sums, start + outputs, of_second)


@kernel
def dense(layer: Floats, inputs: Floats, outputs: Floats) -> None:
    start_sums(layer, outputs)
    add_inputs(layer, 0, inputs, outputs)


@kernel
def add_residual(layer: Floats, values: Floats, scratch: Floats) -> None:
    """Adds to each group's values what a shared, rectified layer makes of them."""
    start_sums(layer, scratch)
    add_group_inputs(layer, 0, values, layer.shape[1] - 1, scratch)
    for index in range(len(values)):
        values[index] += max(scratch[index], float32(0))


@kernel
def update_cells(gates: Floats, cells: Floats, outputs: Floats) -> None:
    """Ends an LSTM's step. `gates` are the sums of a layer whose rows are for its inputs, and then its last outputs."""
    units = len(cells)
    admit, keep, candidate, show = gates[:units], gates[units:], gates[2 * units :], gates[3 * units :]
    for unit in range(units):
        value = sigmoid(keep[unit]) * cells[unit] + sigmoid(admit[unit]) * tanh(candidate[unit])
        cells[unit] = min(max(value, -_CELL_LIMIT), _CELL_LIMIT)
    for unit in range(units):
        outputs[unit] = sigmoid(show[unit]) * tanh(cells[unit])
