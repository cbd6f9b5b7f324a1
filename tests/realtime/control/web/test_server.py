"""What the web server refuses, and what it tells a page."""

import contextlib
import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from command import refusal
from web import PATIENCE_S, frame_with
from websockets.exceptions import ConnectionClosed, InvalidStatus

from talkover.dsp.parameters import parameters_for
from talkover.realtime.control.osc.packets import LARGEST_PACKET_BYTES, Message, encode
from talkover.realtime.control.web.entrance import MOST_CONNECTIONS
from talkover.realtime.control.web.server import MOST_WEBSOCKETS, PAGE_SOCKET
from talkover.tools.lab.rig.malformed import bundle
from talkover.tools.live.private_server import wait_until

ESTABLISHED = "01"


def connected_ports(port):
    """Of the clients, as the server's side of the kernel's table has them."""
    rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:])
    return {int(row[2][-4:], 16) for row in rows if int(row[1][-4:], 16) == port and row[3] == ESTABLISHED}


def read_to_the_end(connection):
    with pytest.raises(ConnectionClosed):
        for _ in range(1500):
            connection.recv(PATIENCE_S)


def test_the_first_audio_does_not_wait_for_the_web_libraries():
    script = "import sys, talkover.tools.cli, talkover.tools.live.assembly; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "talkover.realtime.control.web.jobs" in loaded and not {"aiohttp", "zeroconf", "segno"} & set(loaded)


def test_a_web_port_in_use_is_told_with_its_flag(talkover):
    line = refusal("run", "--name", "second", "--osc-port", 0, "--web-port", talkover.web_port)
    assert line.endswith("is in use; choose another with --web-port")


def test_a_browser_gets_the_page_which_no_site_may_frame(web):
    page = web.get("/", Accept="text/html")
    assert b"<title>Talkover" in page.body and "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]


@pytest.mark.parametrize("target", ["/page/../server.py", "/page/%2e%2e/server.py", "/page/", "//etc/passwd"])
def test_no_request_names_a_file(web, target):
    assert web.get(target).status == 404


@pytest.mark.parametrize("host", ["other.example", "localhost.other.example", "127.0.0.1.other.example", "[", ""])
def test_a_site_that_points_its_name_at_us_is_refused(web, host):
    assert (web.get("/", Host=host).status, web.get("/", Host="localhost").status) == (403, 200)


@pytest.mark.parametrize("path", ["/", PAGE_SOCKET])
@pytest.mark.parametrize("origin", ["https://other.example", "null", "http://127.0.0.1:1"])
def test_another_site_cannot_open_a_websocket(web, path, origin):
    with pytest.raises(InvalidStatus, match="403"):
        web.websocket(path, origin=origin)


def test_a_form_on_another_site_cannot_post(web):
    assert web.get("/mic/mute", method="POST").status == 405


def test_bad_http_is_refused_and_not_logged(talkover, web):
    def logged():
        """The log is written by a thread of its own, so the fixture's preset may still be on its way."""
        of_fixture = "talkover: loaded the preset broadcast"
        return [line for line in talkover.log.splitlines() if "alarm" not in line and line != of_fixture]

    before = logged()
    with web.connect() as tcp:
        tcp.sendall(b"\x16\x03\x01 not HTTP\r\n\r\n")
        assert b" 400 " in tcp.recv(100)
    assert web.get("/").status == 200 and logged() == before


def test_a_late_page_gets_every_value(web, app):
    app.send("/mixer/lift", 5)
    app.ask("/status")
    with web.websocket(PAGE_SOCKET) as connection:
        values = frame_with(connection, "values")["values"]
    assert values.keys() == parameters_for(1).keys() and values["mixer.lift"] == 5


def test_the_stereo_field_is_sent_only_to_a_page_that_shows_it(web):
    with web.websocket(PAGE_SOCKET) as connection:
        assert "field" not in frame_with(connection, "levels")
        connection.send(json.dumps({"view": "field"}))
        assert frame_with(connection, "field")["field"]["pan"]


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ({"set": "mixer.clarity", "value": float("nan")}, "0 to 20 dB"),
        ({"set": "mixer.clarity", "value": 10**400}, "0 to 20 dB"),
        ({"set": "mixer.clarity", "value": None}, "0 to 20 dB"),
        ({"set": "mixer.method", "value": {"a": []}}, "adaptive or formant"),
        ({"enter": "mixer.clarity", "value": "120"}, "0 to 20 dB"),
        ({"set": "mixer.clarty", "value": 1}, "did you mean"),
        ({"load": "../broadcast"}, "there is no preset"),
        ({"save": "../escape"}, "cannot name a preset"),
        ({"save": "<b>bold</b>"}, "cannot name a preset"),
        ({"save": "\ud800"}, "cannot name a preset"),
    ],
)
def test_a_wrong_request_is_answered_with_its_cause_and_changes_nothing(web, app, message, words):
    with web.websocket(PAGE_SOCKET) as connection:
        for nonsense in ("", "[" * 5000, "[]", '{"set": 1}', b"\0"):
            connection.send(nonsense)
        connection.send(json.dumps(message))
        assert words in frame_with(connection, "error")["error"]
    assert app.ask("/mixer/clarity") == [10]


def test_a_message_that_is_too_large_ends_its_connection(web):
    with web.websocket() as connection:
        connection.send(bytes(2 * LARGEST_PACKET_BYTES))
        read_to_the_end(connection)


def test_a_page_that_falls_silent_is_dropped(web):
    with web.websocket(PAGE_SOCKET) as connection:
        read_to_the_end(connection)


def test_a_client_that_stops_reading_is_dropped_and_holds_nobody_up(talkover, web, app):
    with web.websocket(max_queue=1) as connection:
        connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        port = connection.local_address[1]
        assert port in connected_ports(talkover.web_port)
        for _ in range(3):
            connection.send(bundle(*[encode(Message("/*/*"))] * 400))
        assert app.ask("/mixer/clarity") == [10]
        wait_until(lambda: port not in connected_ports(talkover.web_port), "the drop", PATIENCE_S)


def test_websockets_past_the_limit_are_refused_until_one_leaves(talkover, web):
    wait_until(lambda: not connected_ports(talkover.web_port), "earlier clients to leave")
    with contextlib.ExitStack() as held:
        for _ in range(MOST_WEBSOCKETS):
            held.enter_context(web.websocket())
        with pytest.raises(InvalidStatus, match="503"):
            web.websocket()
    wait_until(lambda: not connected_ports(talkover.web_port), "them to leave")
    with web.websocket(PAGE_SOCKET) as connection:
        assert frame_with(connection, "name")["name"] == "talkover"


def test_idle_connections_are_limited_and_then_closed(talkover, web, app):
    with contextlib.ExitStack() as held:
        idle = [held.enter_context(web.connect()) for _ in range(MOST_CONNECTIONS + 1)]
        with contextlib.suppress(ConnectionResetError):
            assert idle[-1].recv(1) == b""
        assert len(connected_ports(talkover.web_port)) <= MOST_CONNECTIONS and app.ask("/mixer/clarity") == [10]
        wait_until(lambda: not connected_ports(talkover.web_port), "them to be closed", PATIENCE_S)
    assert web.get("/").status == 200
