"""In a real jackd. A client that is not active stands in for one that is halfway through `jack_activate`."""

import pytest
from live import idle_client

from talkover.realtime.jack.connector import MOST_PUT_OFF
from talkover.realtime.jack.host import Host
from talkover.realtime.jack.routing.patchbay import Patchbay
from talkover.realtime.jack.routing.ports import peers_of
from talkover.realtime.jack.routing.rules import ConnectRule
from talkover.realtime.jack.routing.switchboard import Switchboard
from talkover.tools.live.private_server import wait_until

CABLE = ("deck:out", "talkover:in_L")


@pytest.fixture
def host(server):
    with Host("talkover", {}, server.name) as host:
        yield host


@pytest.fixture
def asked(host, monkeypatch):
    """The connections that the server was asked for."""
    cables, connect = [], host.client.connect
    monkeypatch.setattr(host.client, "connect", lambda *cable: (cables.append(cable), connect(*cable)))
    return cables


def deck(server):
    return idle_client(server, "deck", outputs=["out"])


def after_news(host, action):
    changes = int(host.shared.graph_changes)
    action()
    wait_until(lambda: host.shared.graph_changes > changes, "the server's news")


def test_a_rule_waits_until_the_player_is_announced(server, host, asked):
    switchboard = Switchboard(Patchbay([ConnectRule("in_L", "deck")]), host)
    with deck(server) as player:
        switchboard.keep(0.0)
        assert asked == []
        after_news(host, player.activate)
        switchboard.keep(0.0)
        assert asked == [CABLE]
        wait_until(lambda: peers_of(host.ports["in_L"]) == ["deck:out"], "the connection")


def test_a_player_that_opens_again_is_waited_for_again(server, host, asked):
    with deck(server) as player:
        after_news(host, player.activate)
        after_news(host, player.deactivate)
    with deck(server):
        assert not host.connector.connect(*CABLE) and asked == []


def test_a_port_that_was_there_before_us_is_connected_at_once(host):
    assert host.connector.connect("system:capture_1", "talkover:mic_L")


def test_a_port_whose_announcement_was_missed_is_connected_in_the_end(server, host):
    with deck(server) as player:
        after_news(host, player.activate)
        host.shared.announced[:] = 0
        assert [host.connector.connect(*CABLE) for _ in range(MOST_PUT_OFF + 1)] == [False] * MOST_PUT_OFF + [True]


def test_a_port_that_has_gone_is_refused(host):
    assert not host.connector.connect(*CABLE)
