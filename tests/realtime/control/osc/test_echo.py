"""A controller's own moves must not come back while its finger is moving."""

from types import SimpleNamespace

import pytest

from talkover.realtime.control.osc import echo
from talkover.realtime.control.osc.echo import ECHO_DELAY_S, Untold, same_controller


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=100.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(echo, "time", clock)
    return clock


def test_a_drag_is_echoed_once_after_it_rests_even_if_the_app_subscribes_again(clock):
    untold = Untold()
    for _ in range(10):
        untold.add(["in.gain"], own=True)
        untold.repeat(["in.gain", "mic.gain"])
        clock.now_s += ECHO_DELAY_S / 2
        assert untold.take_due() == ["mic.gain"]
    clock.now_s += ECHO_DELAY_S
    assert (untold.take_due(), untold.take_due()) == (["in.gain"], [])


def test_another_controller_s_move_is_told_at_once(clock):
    untold = Untold()
    untold.add(["in.gain"], own=True)
    untold.add(["in.gain"], own=False)
    assert untold.take_due() == ["in.gain"]


def test_a_tablet_is_one_controller_and_this_machine_may_be_several():
    assert same_controller(("192.0.2.10", 50001), ("192.0.2.10", 50002))
    assert not same_controller(("127.0.0.1", 50001), ("127.0.0.1", 50002))
