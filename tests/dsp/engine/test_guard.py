"""A fault inside the engine must not outlast itself."""

import numpy as np
import pytest
from mixing import RATE, level_db, music, speech

from talkover.dsp.balance.denoise import DENOISER
from talkover.dsp.balance.node import BALANCE
from talkover.dsp.core.hop import BUSES, Hop, Node
from talkover.dsp.engine.engine import Engine
from talkover.dsp.engine.nodes import NODES, check_order
from talkover.dsp.mixer.node import MIXER
from talkover.dsp.mixer.voice_activity import VOICE_ACTIVITY
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Record


class Fault(Record):
    gain: float


@entry
def spoil_masks(fault: Fault, hop: Hop) -> None:
    if fault.gain != 0:
        for bus in range(BUSES):
            hop.mask[bus, 10] = fault.gain


FAULT = Node(Fault, lambda *_: None, (spoil_masks,))


def poison(values):
    if values.dtype.names:
        for name in values.dtype.names:
            poison(values[name])
    elif values.dtype.kind == "f":
        values[...] = np.nan


def played(values, harm):
    """The last half of the second after the harm, and the engine."""
    engine = Engine(RATE, values, (FAULT, *NODES))
    programme, mic = music(3), speech(3)[:, None]
    engine.process(programme[: 2 * RATE], mic[: 2 * RATE])
    harm(engine)
    out, voice = engine.process(programme[2 * RATE :], mic[2 * RATE :])
    assert np.isfinite(out).all() and np.isfinite(voice).all()
    return (out - voice[:, None])[RATE // 2 :], engine


def is_unharmed(music_out, values):
    """To within 0.1 dB. The mixer's means are seconds long, and so keep a trace of the hop that was lost."""
    clean = played(values, lambda _: None)[0]
    return level_db(music_out - clean) < level_db(clean) - 40


@pytest.mark.parametrize("latency", ["zero", "frame"])
@pytest.mark.parametrize("gain", [np.nan, np.inf, 1e30])
def test_a_bad_gain_in_a_mask_reaches_neither_other_nodes_nor_the_air(latency, gain):
    values = {"engine.latency": latency}
    harmed, engine = played(values, lambda engine: setattr(engine.states[FAULT], "gain", gain))
    assert is_unharmed(harmed, values)
    assert engine.meters().node_restarts == 1


@pytest.mark.parametrize("latency", ["zero", "frame"])
def test_a_mixer_whose_whole_state_is_spoilt_is_at_work_again_within_a_second(latency):
    values = {"engine.latency": latency}
    harmed, engine = played(values, lambda engine: poison(np.asarray(engine.states[MIXER])))
    levels_db = [level_db(part, band_hz=(400, 3000)) for part in (harmed, played(values, lambda _: None)[0])]
    assert levels_db[0] == pytest.approx(levels_db[1], abs=4) and engine.meters().node_restarts == 1


@pytest.mark.parametrize("latency", ["zero", "frame"])
def test_a_nan_in_the_renderers_is_not_heard_and_does_not_stay(latency):
    def harm(engine):
        engine.graph.renderers.frame.overlap[:] = np.nan
        engine.graph.renderers.zero.buses[0].arriving.taps[0] = np.nan

    values = {"engine.latency": latency}
    assert is_unharmed(played(values, harm)[0], values)


@pytest.mark.parametrize("node", [BALANCE, DENOISER])
def test_a_network_that_is_spoilt_in_a_late_step_starts_again(node):
    values = {"balance.voice": -12, "mic.denoise": 20}
    harmed, engine = played(values, lambda engine: engine.states[node].neural.cues.centre_turn.fill(np.nan))
    assert level_db(harmed) == pytest.approx(level_db(played(values, lambda _: None)[0]), abs=2)
    assert engine.meters().node_restarts == 1


def test_a_fault_in_a_late_step_keeps_the_other_nodes_gains():
    engine, hop = Engine(RATE, {"balance.voice": -12}), 256
    programme, mic = music(2), speech(2)[:, None]
    engine.process(programme[: 300 * hop], mic[: 300 * hop])
    before = engine.graph.hop.mask[:2, :513].copy()
    engine.states[BALANCE].neural.network.decision.fill(np.nan)
    engine.process(programme[300 * hop :][:hop], mic[300 * hop :][:hop])
    assert engine.meters().node_restarts == 1 and before.min() < 0.5
    np.testing.assert_allclose(engine.graph.hop.mask[:2, :513], before, rtol=0.3)


def test_a_mended_gain_is_no_boost_once_the_late_mask_is_made():
    engine = Engine(RATE, {"balance.voice": -30, "balance.background": -30}, (BALANCE, FAULT))
    engine.process(music(1)[:2560])
    engine.set({"balance.voice": 0, "balance.background": 0})
    engine.states[FAULT].gain = np.nan
    engine.process(music(1)[:256])
    assert engine.meters().node_restarts == 1 and engine.graph.hop.mask[:2, :513].max() <= 1


def test_a_node_that_faults_in_every_hop_does_not_freeze_the_late_masks():
    values, outputs = {"balance.background": -20}, []
    for gain in (0, np.nan):
        engine = Engine(RATE, values, (BALANCE, FAULT))
        for start in range(0, 50 * 256, 256):
            engine.states[FAULT].gain = gain
            outputs.append(engine.process(music(1)[start:][:256])[0])
    assert engine.meters().node_restarts == 50
    assert np.array_equal(outputs[:50], outputs[50:])


def test_a_share_that_is_spoilt_but_finite_leaves_the_gains_between_the_faders():
    engine = Engine(RATE, {"balance.voice": -6}, (BALANCE,))
    engine.process(music(1)[:2560])
    engine.states[BALANCE].neural.shares.fill(1000)
    engine.process(music(1)[:256])
    assert engine.states[BALANCE].voice_share.max() > 10
    assert 0.5 < engine.graph.hop.late_mask[:2, :513].min() <= engine.graph.hop.late_mask.max() <= 1


def test_the_limit_against_howl_does_not_stay_a_nan():
    _, engine = played({}, lambda engine: setattr(engine.graph.hop, "stable_gain_db", np.nan))
    assert engine.graph.hop.stable_gain_db > 0 and engine.meters().node_restarts == 1


def test_a_node_cannot_be_put_before_the_one_whose_signal_it_needs():
    with pytest.raises(ValueError, match="speech"):
        check_order((MIXER, VOICE_ACTIVITY))
