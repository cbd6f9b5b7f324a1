import numpy as np
import pytest
from mixing import music, speech

from talkover.dsp.balance.node import separate_neurally
from talkover.dsp.engine.dormant import LATECOMERS
from talkover.dsp.engine.engine import Engine
from talkover.dsp.native.kernels import Entry
from talkover.dsp.parameters import parameters_for
from talkover.tools.demo.scene import scene

RATE_HZ = 48000


@pytest.fixture(scope="module")
def tracks():
    whole = scene(RATE_HZ)
    speaks = np.argmax(np.abs(whole[:, 2]) > 0.05)
    return whole[speaks : speaks + RATE_HZ // 4]


def play(engine, tracks):
    return engine.process(tracks[:, :2], tracks[:, 2:])[0]


@pytest.mark.slow
def test_a_dormant_step_is_not_missed_whichever_parameter_moves(tracks):
    for name, row in parameters_for(1).items():
        lazy, eager = Engine(RATE_HZ), Engine(RATE_HZ)
        eager.wake_all()
        for values in ({}, {name: row.at_fader(float(row.fader_of(row.default) < 0.5))}):
            lazy.set(values)
            eager.set(values)
            np.testing.assert_array_equal(play(lazy, tracks), play(eager, tracks), name)


def test_a_value_waits_for_code_that_is_on_its_way_and_holds_up_no_other(tracks, monkeypatch):
    monkeypatch.setattr(Entry, "is_on_its_way", property(lambda entry: entry is separate_neurally))
    early, punctual = Engine(RATE_HZ), Engine(RATE_HZ)
    early.set({"balance.background": -20.0, "out.gain": -6.0})
    punctual.set({"out.gain": -6.0})
    np.testing.assert_array_equal(play(early, tracks), play(punctual, tracks))
    monkeypatch.undo()
    early.set({})
    punctual.set({"balance.background": -20.0})
    np.testing.assert_array_equal(play(early, tracks), play(punctual, tracks))


def test_posting_loads_nothing_and_leaves_a_dormant_value_for_the_next_set(tracks, monkeypatch):
    posted, punctual = Engine(RATE_HZ), Engine(RATE_HZ)
    with monkeypatch.context() as patch:
        patch.setattr(Entry, "is_on_its_way", property(lambda entry: pytest.fail(f"{entry.name} may read the disk")))
        assert not posted.post({"out.gain": -3.0}) and posted.post({"balance.background": -20.0, "mic.mute": True})
    punctual.set({"out.gain": -3.0, "mic.mute": True})
    np.testing.assert_array_equal(play(posted, tracks), play(punctual, tracks))
    posted.set({})
    punctual.set({"balance.background": -20.0})
    np.testing.assert_array_equal(play(posted, tracks), play(punctual, tracks))


def test_the_voice_is_not_lifted_until_the_canceller_has_joined(monkeypatch):
    tracks = np.column_stack([music(2), speech(2) / 4]).astype(np.float32)
    monkeypatch.setattr(Entry, "is_on_its_way", property(lambda entry: entry is LATECOMERS[0]))
    engine = Engine(RATE_HZ)
    play(engine, tracks[:-77])
    assert engine.post({}) and engine.meters().lift_db <= 0 and engine.meters().cut_db > 6
    monkeypatch.undo()
    engine.set({})
    play(engine, tracks)
    assert not engine.post({}) and engine.meters().lift_db > 0.5 and not engine.meters().node_restarts
