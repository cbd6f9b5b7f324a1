"""When steps run, and what they have heard by then."""

import numpy as np
import pytest
from mixing import RATE, music

from talkover.dsp.balance.denoise import DENOISER
from talkover.dsp.balance.node import BALANCE
from talkover.dsp.core.hop import BUSES, MIC, MID, SIDE, Hop, Node
from talkover.dsp.engine.engine import Engine
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Floats, Record, floats

HOP, BINS = 256, 513


class Witness(Record):
    asks: bool
    late_power: Floats = floats(BUSES)
    early_mask: Floats = floats(BUSES, BINS)


@entry
def look_early(witness: Witness, hop: Hop) -> None:
    hop.programme_needed_late |= witness.asks
    hop.mic_needed_late |= witness.asks
    for bus in range(BUSES):
        copy(hop.mask[bus, :BINS], witness.early_mask[bus])


@entry
def look_late(witness: Witness, hop: Hop) -> None:
    for bus in range(BUSES):
        witness.late_power[bus] = hop.power[bus, :BINS].sum()


WITNESS = Node(Witness, lambda *_: None, (look_early,), late_steps=(look_late,))


@pytest.mark.parametrize("block", [1, 32, 100, HOP])
@pytest.mark.parametrize(("asks", "click", "heard"), [(True, 127, True), (True, 128, False), (False, 64, False)])
def test_a_late_step_that_asks_hears_all_up_to_the_middle_of_the_hop(asks, click, heard, block):
    engine, audio = Engine(RATE, {}, [WITNESS]), np.zeros((HOP, 1), np.float32)
    engine.states[WITNESS].asks, audio[click] = asks, 0.5
    engine.process(audio, audio, block)
    assert list(engine.states[WITNESS].late_power[[MID, MIC]] > 0) == [heard, heard]


def test_mid_and_side_are_predicted_alike_so_that_steering_can_still_cancel_a_panned_voice():
    def late_spectra(left_and_right):
        engine = Engine(RATE, {}, [WITNESS])
        engine.states[WITNESS].asks = True
        engine.process(left_and_right)
        return engine.graph.hop.spectrum[:, :BINS]

    left, right = music(1)[: 100 * HOP, 0], np.random.default_rng(0).normal(0, 0.01, 100 * HOP)
    apart = late_spectra(np.column_stack([left, right]))
    turned = late_spectra(np.column_stack([left + right, left - right]))
    np.testing.assert_allclose(apart[MID] + apart[SIDE], turned[MID], atol=1e-6)


def test_other_nodes_hear_the_late_masks_that_were_last_played():
    engine = Engine(RATE, {"balance.background": -20, "mic.denoise": 20}, [DENOISER, BALANCE, WITNESS])
    audio = music(1)
    engine.process(audio[: 100 * HOP], audio[: 100 * HOP])
    played = engine.graph.hop.mask[:, :BINS].copy()
    engine.process(audio[100 * HOP : 101 * HOP], audio[100 * HOP : 101 * HOP])
    np.testing.assert_allclose(engine.states[WITNESS].early_mask, played, rtol=1e-6)
    assert (played.min(axis=1) < 0.5).all() and played.min() > 0.099


def test_all_other_steps_are_done_before_the_period_of_the_late_ones():
    engine = Engine(RATE)
    engine.process(music(1)[:96], block=32)
    assert engine.graph.schedule.done == engine.graph.schedule.first_late < engine.graph.schedule.steps.count


class Counter(Record):
    calls: int


@entry
def count_call(counter: Counter, _hop: Hop) -> None:
    counter.calls += 1


def test_closing_steps_are_spread_over_the_second_half_of_the_hop():
    node = Node(Counter, lambda *_: None, (), closing_steps=(count_call,) * 4)
    engine, calls = Engine(RATE, {}, [node]), []
    for _ in range(HOP // 32):
        engine.process(np.zeros((32, 1), np.float32))
        calls.append(engine.states[node].calls)
    assert calls == [0, 0, 0, 0, 1, 2, 3, 4]
