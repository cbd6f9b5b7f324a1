"""The OSC table, against a real `talkover run` in a real jackd."""

import contextlib
import math
import struct

import pytest
from live import OscApp, Running

from talkover.dsp.parameters import DEFAULTS, parameters_for
from talkover.realtime.control.osc.feedback import MOST_SUBSCRIBERS
from talkover.tools.lab.rig.malformed import bundle
from talkover.tools.live.private_server import PrivateServer, wait_until


@pytest.fixture(scope="module")
def server():
    with PrivateServer() as server:
        yield server


@pytest.fixture
def app(talkover):
    with OscApp(talkover.osc_port) as app:
        app.send("/preset/load", "broadcast")
        app.send("/mic/mute", 0)
        app.ask("/status")
        yield app
        app.send("/unsubscribe")


@pytest.mark.parametrize(
    ("address", "sent", "value"),
    [
        ("/mixer/clarity", ("f", 12.5), 12.5),
        ("/mixer/clarity", ("i", 3), 3),
        ("/mixer/clarity", ("h", 4), 4),
        ("/mixer/clarity", ("d", 7.25), 7.25),
        ("/mixer/clarity", ("s", "6 dB"), 6),
        ("/mixer/clarity", ("f", 1000), 20),
        ("/mixer/clarity", ("f", -1000), 0),
        ("/mixer/method", ("s", "formant"), "formant"),
        ("/mixer/method", ("S", "formant"), "formant"),
        ("/mixer/method", ("i", 1), "formant"),
        ("/mic/mute", ("T",), 1),
        ("/mic/mute", ("f", 1), 1),
        ("/mic/mute", ("F",), 0),
    ],
)
def test_oscsend_sets_a_value_in_its_own_unit(talkover, app, address, sent, value):
    talkover.oscsend(address, *sent)
    assert app.ask(address) == [value]


def test_a_fader_follows_its_taper_both_ways(talkover, app):
    talkover.oscsend("/in/gain/fader", "f", 0.5)
    assert (app.ask("/in/gain"), app.ask("/in/gain/fader")) == ([-12], [0.5])


def test_toggle_flips_on_a_press_and_ignores_the_release(app):
    seen = []
    for position in (1.0, 0.0, 1.0, 0.0):
        app.send("/mic/mute/toggle", position)
        seen += app.ask("/mic/mute")
    assert seen == [1, 1, 0, 0]


def test_a_preset_is_saved_and_loaded_by_name(talkover, app):
    app.send("/mixer/depth", 9)
    talkover.oscsend("/preset/save", "s", "late show")
    app.send("/preset/load", "formant")
    assert app.ask("/mixer/depth") == [40]
    talkover.oscsend("/preset/load", "s", "late show")
    assert (app.ask("/mixer/depth"), app.ask("/mixer/method")) == ([9], ["adaptive"])


@pytest.mark.parametrize(
    ("address", "argument", "words"),
    [
        ("/mixer/clarity", math.nan, "0 to 20 dB"),
        ("/mixer/clarity", math.inf, "0 to 20 dB"),
        ("/mixer/clarity", "loud", "0 to 20 dB"),
        ("/mixer/clarity/fader", math.nan, "0 to 1"),
        ("/mixer/clarty", 3, "did you mean /mixer/clarity?"),
        ("/preset/load", "../formant", "there is no preset"),
        ("/preset/save", "../escape", "cannot name a preset"),
        ("/preset/load", 1, "by its name"),
        ("/subscribe", 70000, "1 to 65535"),
    ],
)
def test_a_wrong_message_is_answered_with_its_cause_and_changes_nothing(app, address, argument, words):
    app.send(address, argument)
    assert words in app.expect("/error")[0]
    assert app.ask("/mixer/clarity") == [10]


def test_touch_messages_are_ignored_quietly(talkover, app):
    app.send("/mixer/clarity/z", 1)
    app.send("/mixer/clarity")
    assert app.receive() == ("/mixer/clarity", [10])
    assert "/z" not in talkover.log


def test_a_late_subscriber_gets_every_value_then_changes_and_meters(talkover, app):
    app.send("/mixer/lift", 5)
    app.send("/subscribe")
    first = dict(iter(app.receive, ("/meter/cut", [0])))
    assert {"/" + name.replace(".", "/") for name in parameters_for(1)} <= first.keys()
    assert (first["/mixer/lift"], first["/meter/out"]) == ([5], [-100])
    app.drain()
    with OscApp(talkover.osc_port) as other:
        other.send("/preset/load", "formant")
    assert app.expect("/mixer/method") == ["formant"]


def test_a_subscriber_may_listen_on_another_port(talkover, app):
    talkover.oscsend("/subscribe", "i", app.port)
    assert app.expect("/mixer/clarity") == [10]


def test_the_oldest_subscriber_makes_room_for_one_past_the_limit(talkover, app):
    with contextlib.ExitStack() as held:
        oldest, *others = [held.enter_context(OscApp(talkover.osc_port)) for _ in range(MOST_SUBSCRIBERS + 1)]
        for subscriber in (oldest, *others):
            subscriber.send("/subscribe")
            assert subscriber.expect("/mixer/lift") == [DEFAULTS["mixer.lift"]]
        oldest.drain()
        for subscriber in others:
            subscriber.drain()
            app.send("/mixer/lift", 2)
            assert subscriber.expect("/mixer/lift") == [2]
            subscriber.send("/unsubscribe")
        oldest.send("/mixer/clarity")
        assert "/mixer/lift" not in dict(iter(oldest.receive, ("/mixer/clarity", [10])))


def test_reply_port_serves_an_app_that_listens_elsewhere(server):
    with OscApp(0) as app, Running(server.environment, "--name", "other", "--reply-port", app.port) as talkover:
        talkover.oscsend("/mixer/depth")
        assert app.receive() == ("/mixer/depth", [DEFAULTS["mixer.depth"]])


def test_status_gives_rate_period_load_and_xruns(app):
    wait_until(lambda: app.ask("/status")[2] > 0, "a load")
    rate_hz, period, load_percent, xruns = app.ask("/status")[:4]
    assert (rate_hz, period) == (48000, 128) and load_percent < 100 and isinstance(xruns, int)


def test_bundles_are_obeyed_at_once_and_broken_packets_are_not(app):
    lift = b"/mixer/lift\0,f\0\0"
    app.send_raw(bundle(bundle(lift + struct.pack(">f", 3))))
    for broken in (lift + b"\x40", bundle() + struct.pack(">i", -4), b"/\xff\0\0,\0\0\0", b"", b"/" + b"*" * 60000):
        app.send_raw(broken)
    assert app.ask("/mixer/lift") == [3]


def test_it_listens_on_loopback_unless_told_otherwise(talkover):
    assert "OSC on UDP 127.0.0.1:" in talkover.log
