"""The neural method: a small causal network says what share of each band is voice. Audio thread.

One LSTM hears the whole spectrum and knows what a voice is like. It advises a second, much smaller one that runs in
each group of bands and follows what happens there. A review of all groups then tells each what the others found.
docs/models.md says what they learned from.

The network steps every third hop, which makes it three times cheaper to train. So that every hop still gets a fresh
answer, three memories take turns with the same weights.
"""

from collections.abc import Sequence

from numpy import float32

from talkover.dsp.balance.cues import BANDS, CUES, STRIDE_HOPS, CueMemory, MixCues, forget, hear_mix, set_up_mix_cues
from talkover.dsp.core.bands import spread
from talkover.dsp.core.geometry import Geometry
from talkover.dsp.core.hop import MID, SIDE
from talkover.dsp.learned.layers import (
    GATES,
    OUTPUT,
    activations,
    add_residual,
    dense,
    dense_layer,
    dense_of_two,
    load_layers,
    lstm,
    lstm_layer,
    rectify,
    shipped_weights,
    sigmoid,
)
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Complexes, Floats, Record, floats, records

GROUP_BANDS = 4
GROUPS = BANDS // GROUP_BANDS
GROUP_CUES = (GROUP_BANDS + 2) * CUES  # a group also hears the band on either side
GROUP_UNITS, DETAIL_UNITS = 32, 32
SUMMARY_UNITS, WHOLE_UNITS, ADVICE_UNITS = 128, 160, 16
REVIEW_UNITS, VERDICT_UNITS = 64, 8
OPINIONS = GROUP_UNITS + ADVICE_UNITS + VERDICT_UNITS  # on one group

# Shares of mid for the zero renderer and for the frame renderer. Whoever turns a source down minds most what is left of
# it, so each comes twice, with doubt going one way or the other. Last is the share of side, as a part of any of them.
AHEAD_FOR_VOICE, FRAMED_FOR_VOICE, AHEAD_FOR_BACKGROUND, FRAMED_FOR_BACKGROUND, IN_SIDE = range(5)
ANSWERS = 5

OPENING = float32(0.5)  # of the way to the answer, in each hop


class Turn(Record):
    cues: CueMemory
    whole: Floats = floats(2, WHOLE_UNITS)
    groups: Floats = floats(GROUPS, 2, GROUP_UNITS)


class NeuralEstimator(Record):
    cues: MixCues
    turns: Sequence[Turn] = records(Turn, STRIDE_HOPS)
    turn: int
    bins: int

    encoder: Floats = dense_layer(GROUP_CUES, GROUP_UNITS)
    encoder_residual: Floats = dense_layer(GROUP_UNITS, GROUP_UNITS)
    summary: Floats = dense_layer(GROUPS * GROUP_UNITS, SUMMARY_UNITS)
    whole: Floats = lstm_layer(SUMMARY_UNITS, WHOLE_UNITS)
    advice: Floats = dense_layer(WHOLE_UNITS + SUMMARY_UNITS, GROUPS * ADVICE_UNITS)
    group: Floats = lstm_layer(GROUP_UNITS + ADVICE_UNITS, GROUP_UNITS)
    review: Floats = dense_layer(GROUPS * GROUP_UNITS, REVIEW_UNITS)
    verdict: Floats = dense_layer(REVIEW_UNITS, GROUPS * VERDICT_UNITS)
    detail: Floats = dense_layer(OPINIONS + GROUP_CUES, DETAIL_UNITS)
    detail_residual: Floats = dense_layer(DETAIL_UNITS, DETAIL_UNITS)
    decision: Floats = dense_layer(GROUP_UNITS + DETAIL_UNITS, GROUP_BANDS * ANSWERS)

    by_band: Floats = floats((BANDS + 2) * CUES)  # the first and the last band are not there, and stay zero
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
    shares: Floats = floats(2, BANDS)


def set_up_neural(estimator: NeuralEstimator, geometry: Geometry) -> None:
    estimator.bins = geometry.bins
    set_up_mix_cues(estimator.cues, geometry)
    load_layers(estimator, shipped_weights("balance"))


@kernel
def reset_neural(estimator: NeuralEstimator) -> None:
    estimator.turn = 0
    estimator.shares[:] = 0.5
    for number in range(STRIDE_HOPS):
        turn = estimator.turns[number]
        forget(turn.cues)
        turn.whole[:] = 0
        turn.groups[:] = 0


@kernel
def _encode(estimator: NeuralEstimator) -> None:
    for band in range(BANDS):
        for cue in range(CUES):
            estimator.by_band[(band + 1) * CUES + cue] = estimator.cues.values[cue, band]
    for group in range(GROUPS):
        encoded = estimator.encoded[group * GROUP_UNITS :][:GROUP_UNITS]
        dense(estimator.encoder, estimator.by_band[group * GROUP_BANDS * CUES :], encoded)
        rectify(encoded)
        add_residual(estimator.encoder_residual, encoded, estimator.scratch)


@kernel
def _advise(estimator: NeuralEstimator, turn: Turn) -> None:
    dense(estimator.summary, estimator.encoded, estimator.summarised)
    rectify(estimator.summarised)
    lstm(estimator.whole, estimator.summarised, turn.whole, estimator.scratch)
    dense_of_two(estimator.advice, turn.whole[OUTPUT], estimator.summarised, estimator.advised)


@kernel
def _follow(estimator: NeuralEstimator, turn: Turn) -> None:
    inputs = estimator.joined[: GROUP_UNITS + ADVICE_UNITS]
    for group in range(GROUPS):
        copy(estimator.encoded[group * GROUP_UNITS :][:GROUP_UNITS], inputs)
        copy(estimator.advised[group * ADVICE_UNITS :][:ADVICE_UNITS], inputs[GROUP_UNITS:])
        lstm(estimator.group, inputs, turn.groups[group], estimator.scratch)
        copy(turn.groups[group, OUTPUT], estimator.followed[group * GROUP_UNITS :][:GROUP_UNITS])


@kernel
def _review(estimator: NeuralEstimator) -> None:
    dense(estimator.review, estimator.followed, estimator.reviewed)
    rectify(estimator.reviewed)
    dense(estimator.verdict, estimator.reviewed, estimator.verdicts)


@kernel
def _decide(estimator: NeuralEstimator) -> None:
    opinions, answers = estimator.joined, estimator.answers
    for group in range(GROUPS):
        followed = estimator.followed[group * GROUP_UNITS :][:GROUP_UNITS]
        copy(followed, opinions)
        copy(estimator.advised[group * ADVICE_UNITS :][:ADVICE_UNITS], opinions[GROUP_UNITS:])
        copy(estimator.verdicts[group * VERDICT_UNITS :][:VERDICT_UNITS], opinions[GROUP_UNITS + ADVICE_UNITS :])
        dense_of_two(estimator.detail, opinions, estimator.by_band[group * GROUP_BANDS * CUES :], estimator.detailed)
        rectify(estimator.detailed)
        add_residual(estimator.detail_residual, estimator.detailed, estimator.scratch)
        dense_of_two(estimator.decision, followed, estimator.detailed, estimator.decided)
        for answer in range(ANSWERS):
            copy(estimator.decided[answer * GROUP_BANDS :][:GROUP_BANDS], answers[answer, group * GROUP_BANDS :])
    for answer in range(ANSWERS):
        for band in range(BANDS):
            answers[answer, band] = sigmoid(answers[answer, band])


@kernel
def _steady(answers: Floats, shares: Floats, for_voice: bool) -> None:
    """A share that leaps for one hop lets a burst of the unwanted through. So it opens slowly, and shuts at once."""
    for band in range(BANDS):
        slow = shares[band] + OPENING * (answers[band] - shares[band])
        shares[band] = min(answers[band], slow) if for_voice else max(answers[band], slow)


@kernel
def estimate_neural(
    estimator: NeuralEstimator, mid: Complexes, side: Complexes, framed: bool, for_voice: bool, voice_share: Floats
) -> None:
    """Fill `voice_share[MID]` and `voice_share[SIDE]` with each bin's share of voice, by amplitude. Once a hop.

    `for_voice` says that the background is the one that is turned down.
    """
    estimator.turn = (estimator.turn + 1) % STRIDE_HOPS
    turn, shares = estimator.turns[estimator.turn], estimator.shares
    hear_mix(estimator.cues, turn.cues, mid, side)
    _encode(estimator)
    _advise(estimator, turn)
    _follow(estimator, turn)
    _review(estimator)
    _decide(estimator)
    if for_voice:
        _steady(estimator.answers[FRAMED_FOR_VOICE if framed else AHEAD_FOR_VOICE], shares[MID], for_voice)
    elif framed:
        copy(estimator.answers[FRAMED_FOR_BACKGROUND], shares[MID])
    else:
        _steady(estimator.answers[AHEAD_FOR_BACKGROUND], shares[MID], for_voice)
    for band in range(BANDS):
        shares[SIDE, band] = shares[MID, band] * estimator.answers[IN_SIDE, band]
    for bus in (MID, SIDE):
        spread(estimator.cues.bands, shares[bus], voice_share[bus])
        voice_share[bus, estimator.cues.bands.bins : estimator.bins] = shares[bus, BANDS - 1]
