"""Tells the network by mDNS where our OSC and OSCQuery are. The secret is not in it."""

import asyncio
import contextlib
import socket

from zeroconf import IPVersion, ServiceInfo
from zeroconf.asyncio import AsyncZeroconf

from talkover.realtime.control.network import announced_host, lan_interfaces

POLL_S = 2.0
LONGEST_LABEL_BYTES = 58  # DNS allows 63, and a clash adds a number
TXT = {"txtvers": "1"}  # an empty record is not allowed (RFC 6763, 6.1)
IP_MULTICAST_ALL = 49  # from linux/in.h


async def keep_announcing(name: str, osc_port: int, web_port: int) -> None:
    """Starts over when the addresses change, as when Wi-Fi comes up after we do."""
    ports = {"_oscjson._tcp.local.": web_port, "_osc._udp.local.": osc_port}
    while True:
        interfaces = lan_interfaces()
        async with contextlib.AsyncExitStack() as held, asyncio.TaskGroup() as tasks:
            # A responder for each interface, which tells only that interface's addresses (RFC 6762, 6.2).
            for addresses in interfaces.values():
                responder = await held.enter_async_context(AsyncZeroconf(addresses, ip_version=IPVersion.V4Only))
                await _hear_only_its_interface(responder)
                for kind, port in ports.items():
                    service = _service(name, kind, port, addresses)
                    tasks.create_task(responder.async_register_service(service, allow_name_change=True))
            while lan_interfaces() == interfaces:
                await asyncio.sleep(POLL_S)


def _service(name: str, kind: str, port: int, addresses: list[str]) -> ServiceInfo:
    label = f"{name} on {socket.gethostname().partition('.')[0]}".replace(".", "-")
    label = label.encode()[:LONGEST_LABEL_BYTES].decode(errors="ignore")
    server = f"{announced_host(name)}."
    return ServiceInfo(kind, f"{label}.{kind}", port, properties=TXT, server=server, parsed_addresses=addresses)


async def _hear_only_its_interface(responder: AsyncZeroconf) -> None:
    """By default, Linux hands a socket the queries from every interface on which any socket has joined the group."""
    await responder.zeroconf.async_wait_for_start()
    for reader in responder.zeroconf.engine.readers:
        reader.sock.setsockopt(socket.IPPROTO_IP, IP_MULTICAST_ALL, 0)
        reader.sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 0)  # or Linux may pick the wrong socket
