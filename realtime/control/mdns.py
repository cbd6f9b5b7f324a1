"""Tells the network by mDNS where our OSC and OSCQuery are. The secret is not in it."""

import asyncio
import socket

from zeroconf import IPVersion, ServiceInfo
from zeroconf.asyncio import AsyncZeroconf

from talkover.realtime.control.network import announced_host, lan_addresses

POLL_S = 2.0
LONGEST_LABEL_BYTES = 58  # DNS allows 63, and a clash adds a number


async def keep_announcing(name: str, osc_port: int, web_port: int) -> None:
    """Starts over when the addresses change, as when Wi-Fi comes up after we do."""
    label = f"{name} on {socket.gethostname().partition('.')[0]}".replace(".", "-")
    label = label.encode()[:LONGEST_LABEL_BYTES].decode(errors="ignore")
    while True:
        while not (addresses := lan_addresses()):
            await asyncio.sleep(POLL_S)
        services = [
            ServiceInfo(kind, f"{label}.{kind}", port, server=f"{announced_host(name)}.", parsed_addresses=addresses)
            for kind, port in (("_oscjson._tcp.local.", web_port), ("_osc._udp.local.", osc_port))
        ]
        async with AsyncZeroconf(addresses, ip_version=IPVersion.V4Only) as mdns:
            await asyncio.gather(*(mdns.async_register_service(one, allow_name_change=True) for one in services))
            while lan_addresses() == addresses:
                await asyncio.sleep(POLL_S)
