"""What a machine on two networks tells each of them. All of it stays in network namespaces."""

import contextlib
import socket
import subprocess
import sys

from namespaces import STUDIO, TABLET, Namespace, studio_and_guests
from zeroconf import DNSAddress, DNSIncoming, DNSOutgoing, DNSQuestion, DNSText

from talkover.tools.live.private_server import end_with_parent

ANNOUNCE = """import asyncio
from talkover.realtime.control.mdns import keep_announcing
asyncio.run(keep_announcing("talkover", 8000, 8080))"""
PTR, IN = 12, 1


def answers(asker):
    """All that is said in reply to a query, from the first reply until there is a pause."""
    query, records = DNSOutgoing(0), []
    query.add_question(DNSQuestion("_osc._udp.local.", PTR, IN))
    asker.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(asker.getsockname()[0]))
    asker.settimeout(1.1)  # a responder ignores a query that is repeated within a second
    for _ in range(120):
        asker.sendto(query.packets()[0], ("224.0.0.251", 5353))
        with contextlib.suppress(TimeoutError):
            while True:
                records += DNSIncoming(asker.recv(9000)).answers()
        if records:
            break
    return records


def test_each_network_is_told_only_its_own_address_and_a_txt_record():
    with (
        studio_and_guests() as (studio, guests),
        contextlib.closing(Namespace(*studio.within, "unshare", "--net")) as office,
    ):
        studio.ip(f"link add wifi type veth peer name wifi netns {office.holder.pid}")
        for side, address in ((studio, "198.51.100.1"), (office, "198.51.100.2")):
            side.ip(f"address add {address}/24 dev wifi", "link set wifi up")
        with subprocess.Popen([*studio.within, sys.executable, "-c", ANNOUNCE], preexec_fn=end_with_parent) as us:
            try:
                for side, address, ours in ((guests, TABLET, STUDIO), (office, "198.51.100.2", "198.51.100.1")):
                    with side.socket(address, socket.SOCK_DGRAM) as asker:
                        records = answers(asker)
                    assert {socket.inet_ntoa(one.address) for one in records if isinstance(one, DNSAddress)} == {ours}
                    assert {one.text for one in records if isinstance(one, DNSText)} == {b"\x09txtvers=1"}
            finally:
                us.kill()
