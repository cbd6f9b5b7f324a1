"""A small causal network that says what share of each band is voice. `balance` and `vocals` each have weights for it.

One LSTM hears the whole spectrum and knows what a voice is like. It gives context to a much smaller one that runs in
each group of bands and follows what happens there. A review of all groups then corrects each by the others.
docs/reference/models.md says what they learned from. Audio thread.

The network steps every third hop, which makes it three times cheaper to train. So that every hop still gets a fresh
answer, three memories take turns with the same weights.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from numpy import uint64

from talkover.dsp.learned.cues import BANDS, STRIDE_HOPS, CueMemory, forget
from talkover.dsp.learned.layers import (
    BLOCK,
    GATES,
    Weights,
    activations,
    add_group_inputs,
    add_inputs,
    add_rectified_inputs,
    add_residual,
    add_three_inputs,
    dense,
    dense_layer,
    load_layers,
    rectify,
    shared_layer,
    sigmoid,
    start_sums,
    update_cells,
)
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.lanes import LANES
from talkover.dsp.native.records import Floats, Integers, Record, floats, integers

GROUP_BANDS = 4
GROUPS = BANDS // GROUP_BANDS
HEARD_BANDS = GROUP_BANDS + 2  # a group also hears the band on either side
GROUP_UNITS, DETAIL_UNITS = 32, 32
SUMMARY_UNITS, WHOLE_UNITS, CONTEXT_UNITS = 128, 160, 16
REVIEW_UNITS, CORRECTION_UNITS = 64, 8
GROUP_FEATURES = GROUP_UNITS + CONTEXT_UNITS + CORRECTION_UNITS
ANSWERS = 5  # for each band; the weights give them their meanings


class NetworkMemory(Record):
    """Of both LSTMs."""

    whole: Floats = floats(WHOLE_UNITS)
    whole_cells: Floats = floats(WHOLE_UNITS)
    groups: Floats = floats(GROUPS * GROUP_UNITS)
    group_cells: Floats = floats(GROUPS, GROUP_UNITS)
    recalled: bool  # the gates hold their biases, and what the last outputs add
    recalled_parts: Integers = integers(STRIDE_HOPS)  # 1 for each part of `whole_gates` that does so already
    whole_gates: Floats = activations(GATES * WHOLE_UNITS)
    group_gates: Floats = floats(GROUPS * GATES * GROUP_UNITS)


class StrideMemory(Record):
    """What is kept from one hop to the one a stride later."""

    cues: CueMemory
    network: NetworkMemory


class Network(Record):
    encoder_residual: Floats = shared_layer(GROUP_UNITS, GROUP_UNITS)
    summary: Floats = dense_layer(GROUPS * GROUP_UNITS, SUMMARY_UNITS)
    whole: Floats = dense_layer(SUMMARY_UNITS + WHOLE_UNITS, GATES * WHOLE_UNITS)
    context: Floats = dense_layer(WHOLE_UNITS + SUMMARY_UNITS, GROUPS * CONTEXT_UNITS)
    group: Floats = shared_layer(GROUP_UNITS + CONTEXT_UNITS + GROUP_UNITS, GATES * GROUP_UNITS)
    review: Floats = dense_layer(GROUPS * GROUP_UNITS, REVIEW_UNITS)
    correction: Floats = dense_layer(REVIEW_UNITS, GROUPS * CORRECTION_UNITS)
    detail_residual: Floats = shared_layer(DETAIL_UNITS, DETAIL_UNITS)
    decision: Floats = shared_layer(GROUP_UNITS + DETAIL_UNITS, GROUP_BANDS * ANSWERS)

    encoded: Floats = floats(GROUPS * GROUP_UNITS)
    summarised: Floats = activations(SUMMARY_UNITS)
    contexts: Floats = activations(GROUPS * CONTEXT_UNITS)
    reviewed: Floats = activations(REVIEW_UNITS)
    corrections: Floats = activations(GROUPS * CORRECTION_UNITS)
    detailed: Floats = floats(GROUPS * DETAIL_UNITS)
    scratch: Floats = floats(GROUPS * LANES)
    active: Integers = integers(GROUPS * GROUP_UNITS)
    answers: Floats = floats(ANSWERS, BANDS)


class Estimator(Protocol):
    """A record with a network, and with the parts of it whose size depends on how many cues a band has."""

    network: Network
    encoder: Floats
    detail: Floats
    by_band: Floats  # the cues, band after band; the first and the last band are not there, and stay zero


def encoder_layer(cues: int) -> Any:
    return shared_layer(HEARD_BANDS * cues, GROUP_UNITS)


def detail_layer(cues: int) -> Any:
    return shared_layer(GROUP_FEATURES + HEARD_BANDS * cues, DETAIL_UNITS)


def cues_by_band(cues: int) -> Any:
    return floats((BANDS + 2) * cues)


def load_network(estimator: Estimator, weights: Weights) -> None:
    for name, matrix in weights.items():
        load_layers(estimator if name in ("encoder", "detail") else estimator.network, {name: matrix})


@kernel
def _clear_memory(memory: NetworkMemory) -> None:
    memory.whole[:] = memory.whole_cells[:] = memory.groups[:] = memory.group_cells[:] = 0
    memory.recalled = False
    memory.recalled_parts[:] = 0


@kernel
def clear_memories(memories: Sequence[StrideMemory]) -> None:
    for number in range(STRIDE_HOPS):
        forget(memories[number].cues)
        _clear_memory(memories[number].network)


@kernel
def show_cues(by_band: Floats, values: Floats, first: int) -> None:
    """`values` is (cues, BANDS), and becomes each band's cues from the `first` on."""
    cues = len(by_band) // (BANDS + 2)
    for cue in range(len(values)):
        for band in range(BANDS):
            by_band[uint64((band + 1) * cues + first + cue)] = values[cue, band]


@kernel
def _blocks_in(network: Network, part: int) -> tuple[int, int]:
    """The first of `network.whole` in one of its parts, and the first after it."""
    return len(network.whole) * part // STRIDE_HOPS, len(network.whole) * (part + 1) // STRIDE_HOPS


@kernel
def recall_ahead(network: Network, memories: Sequence[StrideMemory], current: int) -> None:
    """After the step of memory `current`, does a hop's share of `recall`, and leaves the next memory none to do.

    A memory rests for three hops, so each hop takes a third of the largest layer, for all three memories at once.
    """
    first, last = _blocks_in(network, current)
    layer, span = network.whole[first:last], slice(first * BLOCK, last * BLOCK)
    one, two, three = memories[0].network, memories[1].network, memories[2].network
    for memory in (one, two, three):
        start_sums(layer, memory.whole_gates[span])
        memory.recalled_parts[current] = 1
    gates = (one.whole_gates[span], two.whole_gates[span], three.whole_gates[span])
    add_three_inputs(layer, SUMMARY_UNITS, (one.whole, two.whole, three.whole), gates)
    recall(network, memories[(current + 1) % STRIDE_HOPS].network)


@kernel
def recall(network: Network, memory: NetworkMemory) -> None:
    """The quarter of a step that needs nothing new. Whoever has time to spare may do it ahead of `step_network`."""
    if not memory.recalled:
        for part in range(STRIDE_HOPS):
            if not memory.recalled_parts[part]:
                first, last = _blocks_in(network, part)
                layer, gates = network.whole[first:last], memory.whole_gates[first * BLOCK : last * BLOCK]
                start_sums(layer, gates)
                add_inputs(layer, SUMMARY_UNITS, memory.whole, gates)
        start_sums(network.group, memory.group_gates)
        add_group_inputs(network.group, GROUP_UNITS + CONTEXT_UNITS, memory.groups, GROUP_UNITS, memory.group_gates)
        memory.recalled = True


@kernel
def _add_cues(layer: Floats, first_row: int, by_band: Floats, sums: Floats) -> None:
    add_group_inputs(layer, first_row, by_band, GROUP_BANDS * (len(by_band) // (BANDS + 2)), sums)


@kernel
def _encode(estimator: Estimator, network: Network) -> None:
    start_sums(estimator.encoder, network.encoded)
    _add_cues(estimator.encoder, 0, estimator.by_band, network.encoded)
    rectify(network.encoded)
    add_residual(network.encoder_residual, network.encoded, network.scratch)


@kernel
def _find_context(network: Network, memory: NetworkMemory) -> None:
    start_sums(network.summary, network.summarised)
    add_rectified_inputs(network.summary, 0, network.encoded, network.active, network.summarised)
    rectify(network.summarised)
    add_rectified_inputs(network.whole, 0, network.summarised, network.active, memory.whole_gates)
    update_cells(memory.whole_gates, memory.whole_cells, memory.whole)
    dense(network.context, memory.whole, network.contexts)
    add_rectified_inputs(network.context, WHOLE_UNITS, network.summarised, network.active, network.contexts)


@kernel
def _follow(network: Network, memory: NetworkMemory) -> None:
    gates = memory.group_gates
    add_group_inputs(network.group, 0, network.encoded, GROUP_UNITS, gates)
    add_group_inputs(network.group, GROUP_UNITS, network.contexts, CONTEXT_UNITS, gates)
    for group in range(GROUPS):
        first = group * GROUP_UNITS
        update_cells(gates[GATES * first :], memory.group_cells[group], memory.groups[first:])


@kernel
def _review(network: Network, memory: NetworkMemory) -> None:
    dense(network.review, memory.groups, network.reviewed)
    rectify(network.reviewed)
    dense(network.correction, network.reviewed, network.corrections)


@kernel
def _detail(estimator: Estimator, network: Network, memory: NetworkMemory) -> None:
    layer, detailed = estimator.detail, network.detailed
    start_sums(layer, detailed)
    add_group_inputs(layer, 0, memory.groups, GROUP_UNITS, detailed)
    add_group_inputs(layer, GROUP_UNITS, network.contexts, CONTEXT_UNITS, detailed)
    add_group_inputs(layer, GROUP_UNITS + CONTEXT_UNITS, network.corrections, CORRECTION_UNITS, detailed)
    _add_cues(layer, GROUP_FEATURES, estimator.by_band, detailed)
    rectify(detailed)
    add_residual(network.detail_residual, detailed, network.scratch)


@kernel
def _decide(network: Network, memory: NetworkMemory) -> None:
    decided, answers = network.scratch, network.answers
    start_sums(network.decision, decided)
    add_group_inputs(network.decision, 0, memory.groups, GROUP_UNITS, decided)
    add_group_inputs(network.decision, GROUP_UNITS, network.detailed, DETAIL_UNITS, decided)
    for index in range(len(decided)):
        decided[index] = sigmoid(decided[index])
    for answer in range(ANSWERS):
        for band in range(BANDS):
            answers[answer, band] = decided[band // GROUP_BANDS * LANES + answer * GROUP_BANDS + band % GROUP_BANDS]


@kernel
def step_network(estimator: Estimator, memory: NetworkMemory) -> None:
    """From `estimator.by_band` to `estimator.network.answers`, each from 0 to 1."""
    network = estimator.network
    recall(network, memory)
    memory.recalled = False
    memory.recalled_parts[:] = 0
    _encode(estimator, network)
    _find_context(network, memory)
    _follow(network, memory)
    _review(network, memory)
    _detail(estimator, network, memory)
    _decide(network, memory)
