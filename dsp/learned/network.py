"""A small causal network that says what share of each band is voice. `balance` and `vocals` each have weights for it.

One LSTM hears the whole spectrum and knows what a voice is like. It advises a second, much smaller one that runs in
each group of bands and follows what happens there. A review of all groups then tells each what the others found.
docs/models.md says what they learned from. Audio thread.

The network steps every third hop, which makes it three times cheaper to train. So that every hop still gets a fresh
answer, three memories take turns with the same weights.
"""

from typing import Any, Protocol

from talkover.dsp.learned.cues import BANDS
from talkover.dsp.learned.layers import (
    GATES,
    OUTPUT,
    Weights,
    activations,
    add_residual,
    dense,
    dense_layer,
    dense_of_two,
    load_layers,
    lstm,
    lstm_layer,
    rectify,
    sigmoid,
)
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

GROUP_BANDS = 4
GROUPS = BANDS // GROUP_BANDS
HEARD_BANDS = GROUP_BANDS + 2  # a group also hears the band on either side
GROUP_UNITS, DETAIL_UNITS = 32, 32
SUMMARY_UNITS, WHOLE_UNITS, ADVICE_UNITS = 128, 160, 16
REVIEW_UNITS, VERDICT_UNITS = 64, 8
OPINIONS = GROUP_UNITS + ADVICE_UNITS + VERDICT_UNITS  # on one group
ANSWERS = 5  # for each band; the weights give them their meanings


class NetworkMemory(Record):
    whole: Floats = floats(2, WHOLE_UNITS)
    groups: Floats = floats(GROUPS, 2, GROUP_UNITS)


class Network(Record):
    encoder_residual: Floats = dense_layer(GROUP_UNITS, GROUP_UNITS)
    summary: Floats = dense_layer(GROUPS * GROUP_UNITS, SUMMARY_UNITS)
    whole: Floats = lstm_layer(SUMMARY_UNITS, WHOLE_UNITS)
    advice: Floats = dense_layer(WHOLE_UNITS + SUMMARY_UNITS, GROUPS * ADVICE_UNITS)
    group: Floats = lstm_layer(GROUP_UNITS + ADVICE_UNITS, GROUP_UNITS)
    review: Floats = dense_layer(GROUPS * GROUP_UNITS, REVIEW_UNITS)
    verdict: Floats = dense_layer(REVIEW_UNITS, GROUPS * VERDICT_UNITS)
    detail_residual: Floats = dense_layer(DETAIL_UNITS, DETAIL_UNITS)
    decision: Floats = dense_layer(GROUP_UNITS + DETAIL_UNITS, GROUP_BANDS * ANSWERS)

    encoded: Floats = activations(GROUPS * GROUP_UNITS)
    summarised: Floats = activations(SUMMARY_UNITS)
    advised: Floats = activations(GROUPS * ADVICE_UNITS)
    followed: Floats = floats(GROUPS * GROUP_UNITS)
    reviewed: Floats = activations(REVIEW_UNITS)
    verdicts: Floats = activations(GROUPS * VERDICT_UNITS)
    joined: Floats = floats(OPINIONS)  # a layer's inputs for one group
    scratch: Floats = activations(GATES * WHOLE_UNITS)
    detailed: Floats = activations(DETAIL_UNITS)
    decided: Floats = activations(GROUP_BANDS * ANSWERS)
    answers: Floats = floats(ANSWERS, BANDS)


class Estimator(Protocol):
    """A record with a network, and with the parts of it whose size depends on how many cues a band has."""

    network: Network
    encoder: Floats
    detail: Floats
    by_band: Floats  # the cues, band after band; the first and the last band are not there, and stay zero


def encoder_layer(cues: int) -> Any:
    return dense_layer(HEARD_BANDS * cues, GROUP_UNITS)


def detail_layer(cues: int) -> Any:
    return dense_layer(OPINIONS + HEARD_BANDS * cues, DETAIL_UNITS)


def cues_by_band(cues: int) -> Any:
    return floats((BANDS + 2) * cues)


def load_network(estimator: Estimator, weights: Weights) -> None:
    for name, matrix in weights.items():
        load_layers(estimator if name in ("encoder", "detail") else estimator.network, {name: matrix})


@kernel
def clear_memory(memory: NetworkMemory) -> None:
    memory.whole[:] = 0
    memory.groups[:] = 0


@kernel
def show_cues(by_band: Floats, values: Floats, first: int) -> None:
    """`values` is (cues, BANDS), and becomes each band's cues from the `first` on."""
    cues = len(by_band) // (BANDS + 2)
    for band in range(BANDS):
        for cue in range(len(values)):
            by_band[(band + 1) * cues + first + cue] = values[cue, band]


@kernel
def _first_cue(by_band: Floats, group: int) -> int:
    return group * GROUP_BANDS * (len(by_band) // (BANDS + 2))


@kernel
def _encode(estimator: Estimator, network: Network) -> None:
    for group in range(GROUPS):
        encoded = network.encoded[group * GROUP_UNITS :][:GROUP_UNITS]
        dense(estimator.encoder, estimator.by_band[_first_cue(estimator.by_band, group) :], encoded)
        rectify(encoded)
        add_residual(network.encoder_residual, encoded, network.scratch)


@kernel
def _advise(network: Network, memory: NetworkMemory) -> None:
    dense(network.summary, network.encoded, network.summarised)
    rectify(network.summarised)
    lstm(network.whole, network.summarised, memory.whole, network.scratch)
    dense_of_two(network.advice, memory.whole[OUTPUT], network.summarised, network.advised)


@kernel
def _follow(network: Network, memory: NetworkMemory) -> None:
    inputs = network.joined[: GROUP_UNITS + ADVICE_UNITS]
    for group in range(GROUPS):
        copy(network.encoded[group * GROUP_UNITS :][:GROUP_UNITS], inputs)
        copy(network.advised[group * ADVICE_UNITS :][:ADVICE_UNITS], inputs[GROUP_UNITS:])
        lstm(network.group, inputs, memory.groups[group], network.scratch)
        copy(memory.groups[group, OUTPUT], network.followed[group * GROUP_UNITS :][:GROUP_UNITS])


@kernel
def _review(network: Network) -> None:
    dense(network.review, network.followed, network.reviewed)
    rectify(network.reviewed)
    dense(network.verdict, network.reviewed, network.verdicts)


@kernel
def _decide(estimator: Estimator, network: Network) -> None:
    opinions, answers = network.joined, network.answers
    for group in range(GROUPS):
        followed = network.followed[group * GROUP_UNITS :][:GROUP_UNITS]
        copy(followed, opinions)
        copy(network.advised[group * ADVICE_UNITS :][:ADVICE_UNITS], opinions[GROUP_UNITS:])
        copy(network.verdicts[group * VERDICT_UNITS :][:VERDICT_UNITS], opinions[GROUP_UNITS + ADVICE_UNITS :])
        heard = estimator.by_band[_first_cue(estimator.by_band, group) :]
        dense_of_two(estimator.detail, opinions, heard, network.detailed)
        rectify(network.detailed)
        add_residual(network.detail_residual, network.detailed, network.scratch)
        dense_of_two(network.decision, followed, network.detailed, network.decided)
        for answer in range(ANSWERS):
            copy(network.decided[answer * GROUP_BANDS :][:GROUP_BANDS], answers[answer, group * GROUP_BANDS :])
    for answer in range(ANSWERS):
        for band in range(BANDS):
            answers[answer, band] = sigmoid(answers[answer, band])


@kernel
def step_network(estimator: Estimator, memory: NetworkMemory) -> None:
    """From `estimator.by_band` to `estimator.network.answers`, each from 0 to 1."""
    network = estimator.network
    _encode(estimator, network)
    _advise(network, memory)
    _follow(network, memory)
    _review(network)
    _decide(estimator, network)
