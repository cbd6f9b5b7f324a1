"""Dense and LSTM layers for the learned models, in torch's conventions. Kernels run on the audio thread.

A layer's weights lie in blocks of outputs, a row for each input and a last row of biases, so that it is read once, from
start to end. Each loop keeps several rows of sums, because one would only wait for its own last addition.
"""

import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy import float32, uint64

from talkover.dsp.native.fastmath import exp
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.lanes import (
    LANES,
    LOADS_HALVES,
    WIDE_LANES,
    add_scaled,
    load_lanes,
    load_wide_lanes,
    store_lanes,
    zero_wide_lanes,
)
from talkover.dsp.native.records import Floats, Integers, floats

WEIGHTS_FOLDER = Path(__file__).with_name("weights")

Weights = dict[str, Floats]  # a matrix for each layer: a row for each input, then the biases
Three = tuple[Floats, Floats, Floats]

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
        rows = layer[block]
        for column in range(0, BLOCK, WIDE_LANES):
            start = first_row * BLOCK + column
            even, odd = load_wide_lanes(sums, block * BLOCK + column), zero_wide_lanes()
            for pair in range(len(inputs) // 2):
                even = add_scaled(even, load_wide_lanes(rows, start + 2 * pair * BLOCK), inputs[2 * pair])
                odd = add_scaled(odd, load_wide_lanes(rows, start + (2 * pair + 1) * BLOCK), inputs[2 * pair + 1])
            if len(inputs) % 2:
                even = add_scaled(even, load_wide_lanes(rows, start + (len(inputs) - 1) * BLOCK), inputs[-1])
            store_lanes(sums, block * BLOCK + column, add_scaled(even, odd, _ONE))


@kernel
def add_three_inputs(layer: Floats, first_row: int, inputs: Three, sums: Three) -> None:
    """The same for three that share a layer, so that its weights are fetched and widened once."""
    for block in range(len(layer)):
        rows = layer[block, first_row:]
        for column in range(0, BLOCK, WIDE_LANES):
            start = block * BLOCK + column
            first, second = load_wide_lanes(sums[0], start), load_wide_lanes(sums[1], start)
            third = load_wide_lanes(sums[2], start)
            for index in range(len(inputs[0])):
                weights = load_wide_lanes(rows, index * BLOCK + column)
                first = add_scaled(first, weights, inputs[0][index])
                second = add_scaled(second, weights, inputs[1][index])
                third = add_scaled(third, weights, inputs[2][index])
            store_lanes(sums[0], start, first)
            store_lanes(sums[1], start, second)
            store_lanes(sums[2], start, third)


@kernel
def add_rectified_inputs(layer: Floats, first_row: int, inputs: Floats, active: Integers, sums: Floats) -> None:
    """The same where many inputs are zero: their rows are not fetched. `active` is scratch, as long as `inputs`."""
    count = 0
    for index in range(len(inputs)):
        active[uint64(count)] = index
        count += inputs[index] != 0
    for block in range(len(layer)):
        rows = layer[block, first_row:]
        for column in range(0, BLOCK, WIDE_LANES):
            total = load_wide_lanes(sums, block * BLOCK + column)
            for number in range(count):
                index = active[number]
                total = add_scaled(total, load_wide_lanes(rows, index * BLOCK + column), inputs[uint64(index)])
            store_lanes(sums, block * BLOCK + column, total)


@kernel
def _add_to_two_groups(rows: Floats, inputs: Floats, stride: int, sums: Floats, outputs: int) -> None:
    first, second = load_lanes(sums, 0), load_lanes(sums, outputs)
    of_second = inputs[stride:]
    for index in range(len(rows)):
        weights = load_lanes(rows, index * LANES)
        first, second = add_scaled(first, weights, inputs[index]), add_scaled(second, weights, of_second[index])
    store_lanes(sums, 0, first)
    store_lanes(sums, outputs, second)


@kernel
def _add_to_four_groups(rows: Floats, inputs: Floats, stride: int, sums: Floats, outputs: int) -> None:
    """For processors with registers enough."""
    first, second = load_lanes(sums, 0), load_lanes(sums, outputs)
    third, fourth = load_lanes(sums, 2 * outputs), load_lanes(sums, 3 * outputs)
    of_second, of_third, of_fourth = inputs[stride:], inputs[2 * stride :], inputs[3 * stride :]
    for index in range(len(rows)):
        weights = load_lanes(rows, index * LANES)
        first, second = add_scaled(first, weights, inputs[index]), add_scaled(second, weights, of_second[index])
        third, fourth = add_scaled(third, weights, of_third[index]), add_scaled(fourth, weights, of_fourth[index])
    store_lanes(sums, 0, first)
    store_lanes(sums, outputs, second)
    store_lanes(sums, 2 * outputs, third)
    store_lanes(sums, 3 * outputs, fourth)


@kernel
def add_group_inputs(layer: Floats, first_row: int, inputs: Floats, stride: int, sums: Floats) -> None:
    """The same for a shared layer. A group's inputs start `stride` after those of the last, and may overlap them."""
    outputs = len(layer) * LANES
    groups = len(sums) // outputs
    at_once = 4 if WIDE_LANES > LANES and groups % 4 == 0 else 2
    for block in range(len(layer)):
        rows = layer[block, first_row : first_row + len(inputs) - (groups - 1) * stride]
        for group in range(0, groups, at_once):
            their_inputs, their_sums = inputs[group * stride :], sums[group * outputs + block * LANES :]
            if at_once == 4:
                _add_to_four_groups(rows, their_inputs, stride, their_sums, outputs)
            else:
                _add_to_two_groups(rows, their_inputs, stride, their_sums, outputs)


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
