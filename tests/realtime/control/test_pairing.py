"""Who can reach a real `talkover run` from another network namespace."""

import asyncio
import contextlib
import errno
import json
import os
import re
import shlex
import socket
import stat
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from unittest import mock

import pytest
from browser import CHROMIUM, chromium, opened
from command import TALKOVER, refusal
from live import OscApp, Running
from namespaces import ALLOWED, STRANGER, STUDIO, TABLET, TABLET_TOMORROW, studio_and_guests
from PIL import Image
from playwright.sync_api import expect
from web import PATIENCE_S, Browserless
from websockets.exceptions import ConnectionClosed

from talkover.dsp.parameters import parameters_for
from talkover.realtime.control.pairing import LEASE_S, MOST_DEVICES, Pairing
from talkover.realtime.control.web.entrance import MOST_CONNECTIONS
from talkover.tools.live.private_server import wait_until

OSC_PORT, WEB_PORT = 8000, 8080  # the namespace is ours alone

THEIR_CLIENT = """import json, time
from pythonoscquery.osc_query_browser import OSCQueryBrowser
from pythonoscquery.osc_query_client import OSCQueryClient
browser = OSCQueryBrowser()
while not (any(browser.get_discovered_oscquery()) and any(browser.get_discovered_osc())):
    time.sleep(0.1)
client, osc = OSCQueryClient(browser.get_discovered_oscquery()[0]), browser.get_discovered_osc()[0]
info, values = client.get_host_info(), {node.full_path: node.value for node in client.query_node("/")}
print(json.dumps([[info.osc_ip, info.osc_port], [*osc.parsed_addresses(), osc.port], values]))"""


class Cafe:
    def __init__(self, studio, guests, home):
        self.studio, self.guests, self.home = studio, guests, home
        homes = {f"XDG_{name}_HOME": str(home) for name in ("CONFIG", "STATE")}
        self.environment = os.environ | homes | {"JACK_DEFAULT_SERVER": "none-is-needed", "no_proxy": "*"}

    def start(self, *words):
        ports = ("--osc-port", OSC_PORT, "--web-port", WEB_PORT)
        return Running(self.environment, *ports, *words, until="control page is at", within=self.studio.within)

    def pair(self, *words, **variables):
        return self.studio.run(TALKOVER, "pair", *words, env=self.environment | variables)

    def web(self, address):
        return Browserless(WEB_PORT, STUDIO, partial(self.guests.socket, address))

    def osc(self, address):
        return OscApp(OSC_PORT, STUDIO, self.guests.socket(address, socket.SOCK_DGRAM))

    def is_obeyed(self, address):
        """Packets are heard in order: once a later one is answered, this one has had its chance."""
        with self.osc(address) as app, self.osc(ALLOWED) as witness:
            before = witness.ask("/mic/mute")
            for message in ("/mic/mute/toggle", "/mic/mute", "/no/such"):
                app.send(message)
            obeyed = witness.ask("/mic/mute") != before
            app.socket.setblocking(False)
            with pytest.raises(BlockingIOError) if not obeyed else contextlib.nullcontext():
                app.receive()
            return obeyed

    def gets_no_reply(self, address, target="/", **headers):
        try:
            self.web(address).get(target, **headers)
        except ConnectionResetError:
            return True
        return False


@contextlib.contextmanager
def cafe_in(home):
    with studio_and_guests() as (studio, guests):
        yield Cafe(studio, guests, home)


@pytest.fixture(scope="module")
def cafe(tmp_path_factory):
    with cafe_in(tmp_path_factory.mktemp("home")) as cafe, cafe.start("--lan", "--allow", ALLOWED) as cafe.talkover:
        yield cafe


def printed_address(talkover, count=1):
    return talkover.wait_for_log(r"to pair a tablet, open (\S+)", count)[-1]


def target_of(address):
    return address.removeprefix(f"http://{STUDIO}:{WEB_PORT}")


def test_without_lan_nothing_listens_on_the_network(tmp_path):
    with cafe_in(tmp_path) as cafe, cafe.start():
        listening = [line.split()[4] for line in cafe.studio.run("ss", "-Hlntu").stdout.splitlines()]
        assert sorted(listening) == [f"127.0.0.1:{OSC_PORT}", f"127.0.0.1:{WEB_PORT}"]
        with pytest.raises(ConnectionRefusedError):
            cafe.web(TABLET).get("/")


def test_a_stranger_gets_no_reply_and_changes_nothing(cafe):
    secret = printed_address(cafe.talkover)[-32:]
    for target in ("/", "/?HOST_INFO", "/page/main.js", "/?key=", f"/?key={'0' * 32}", f"/?key={secret[:-1]}"):
        assert cafe.gets_no_reply(STRANGER, target)
    assert cafe.gets_no_reply(STRANGER, **{"Host": "localhost", "X-Forwarded-For": ALLOWED})
    assert not cafe.is_obeyed(STRANGER)


def test_a_stranger_s_idle_connections_keep_nobody_out(cafe):
    with contextlib.ExitStack() as held:
        for _ in range(MOST_CONNECTIONS + 1):
            held.enter_context(cafe.web(STRANGER).connect())
        assert cafe.web(ALLOWED).get("/").status == 200


def test_allow_admits_a_device_with_no_browser_and_never_tells_it_the_secret(cafe):
    page = cafe.web(ALLOWED).get("/", Accept="text/html")
    assert cafe.is_obeyed(ALLOWED) and page.status == 200 and "Set-Cookie" not in page.headers


def test_the_qr_code_leads_a_tablet_to_working_controls_and_pairs_it_for_osc(cafe, tmp_path):
    rows = re.findall("[ \u2580\u2584\u2588]{20,}", cafe.pair(FORCE_COLOR="1", TERM="xterm-256color").stderr)
    lit = [[cell in half for cell in row] for row in rows for half in ("\u2580\u2588", "\u2584\u2588")]
    picture = Image.frombytes("L", (len(lit[0]), len(lit)), bytes(255 * cell for row in lit for cell in row))
    picture.resize((8 * picture.width, 8 * picture.height), Image.Resampling.NEAREST).save(tmp_path / "code.png")
    address = subprocess.check_output(["zbarimg", "-q", "--raw", "--nodbus", tmp_path / "code.png"], text=True).strip()
    assert address == printed_address(cafe.talkover)

    cafe.pair("--revoke")
    address = printed_address(cafe.talkover, count=2)
    assert not cafe.is_obeyed(TABLET)
    (wrapper := tmp_path / "browser").write_text(f'#!/bin/sh\nexec {shlex.join(cafe.guests.within)} {CHROMIUM} "$@"')
    wrapper.chmod(0o700)
    with chromium(wrapper) as browser, opened(browser, address, "phone") as page, cafe.osc(TABLET) as app:
        assert "key" not in page.url
        app.send("/subscribe")
        assert app.expect("/out/bypass") == [0]
        app.send("/unsubscribe")  # or the meters fill its buffer during a slow tap, and the change is lost
        page.get_by_role("button", name="Bypass").tap()
        wait_until(lambda: app.drain() or app.ask("/out/bypass") == [1], "the tap to arrive")
        cafe.guests.ip("link set lan down")
        try:
            expect(page.get_by_text("Connection lost")).to_be_visible()
        finally:
            cafe.guests.ip("link set lan up")
        expect(page.get_by_text("Connection lost")).to_be_hidden()
    assert not cafe.is_obeyed(STRANGER)


def test_a_client_that_we_did_not_write_finds_us_by_mdns_and_reads_every_parameter(cafe):
    cafe.web(TABLET).get(target_of(printed_address(cafe.talkover)))
    found = cafe.guests.run(sys.executable, "-c", THEIR_CLIENT, env=cafe.environment, timeout=3 * PATIENCE_S)
    by_query, by_mdns, values = json.loads(found.stdout)
    assert by_query == by_mdns == [STUDIO, OSC_PORT]
    assert {"/" + name.replace(".", "/") for name in parameters_for(1)} <= values.keys() and values[
        "/mixer/clarity"
    ] == [10]


def test_pairing_outlasts_a_restart_and_a_new_address_until_it_is_revoked(tmp_path):
    with cafe_in(tmp_path) as cafe:
        with cafe.start("--lan", "--allow", ALLOWED) as talkover:
            address = printed_address(talkover)
            cookie = cafe.web(TABLET).get(target_of(address)).headers["Set-Cookie"]
            assert "HttpOnly" in cookie and "SameSite=Strict" in cookie
        folder = tmp_path / "talkover" / "talkover" / "pairing"
        assert [stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.iterdir())] == [0o700, 0o600, 0o600]

        with cafe.start("--lan", "--allow", ALLOWED) as talkover:
            assert printed_address(talkover) == address and cafe.is_obeyed(TABLET)
            assert cafe.web(TABLET_TOMORROW).get("/", Cookie=cookie).status == 200
            assert cafe.is_obeyed(TABLET_TOMORROW)
            with cafe.web(TABLET).websocket() as websocket:
                websocket.send(json.dumps({"COMMAND": "LISTEN", "DATA": "/mic/mute"}))
                websocket.recv(PATIENCE_S)
                new_address = cafe.pair("--revoke").stdout.strip()
                assert printed_address(talkover, count=2) == new_address != address
                assert not cafe.is_obeyed(TABLET)
                with pytest.raises(ConnectionClosed):
                    websocket.recv(PATIENCE_S)
            assert cafe.gets_no_reply(TABLET, target_of(address), Cookie=cookie)
            assert cafe.web(TABLET).get(target_of(new_address)).status == 200


def test_an_address_that_is_long_unheard_may_be_somebody_else_s(monkeypatch):
    pairing, now_s = Pairing("talkover"), time.time()
    assert pairing.pair(TABLET, pairing.secret) and pairing.pair(TABLET_TOMORROW, pairing.secret)
    monkeypatch.setattr(time, "time", lambda: now_s + 0.6 * LEASE_S)
    pairing.renew(TABLET)
    monkeypatch.setattr(time, "time", lambda: now_s + 1.2 * LEASE_S)
    assert pairing.knows(TABLET) and not pairing.knows(TABLET_TOMORROW)


def test_a_fault_in_reading_the_secret_revokes_nobody():
    async def look_once():
        looked = asyncio.Event()
        keeping = asyncio.ensure_future(pairing.keep(WEB_PORT, lambda _addresses: looked.set()))
        await asyncio.wait_for(looked.wait(), PATIENCE_S)
        keeping.cancel()

    pairing = Pairing("talkover")
    pairing.pair(TABLET, secret := pairing.secret)
    with mock.patch.object(Path, "read_text", side_effect=OSError(errno.EIO, "Input/output error")):
        asyncio.run(look_once())
        assert Pairing("talkover").secret != secret
    assert pairing.knows(TABLET) and Pairing("talkover").secret == secret


def test_the_longest_unheard_device_makes_room():
    pairing, hosts = Pairing("talkover"), [f"192.0.2.{host}" for host in range(MOST_DEVICES + 1)]
    for host in hosts:
        pairing.pair(host, pairing.secret)
    assert list(filter(pairing.knows, hosts)) == hosts[1:]


def test_pair_says_what_to_do_before_there_is_an_address():
    assert refusal("pair").endswith("start it with: talkover run --lan")
