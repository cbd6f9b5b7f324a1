"""Our sockets, and this machine's addresses."""

import contextlib
import errno
import hashlib
import socket
from functools import lru_cache
from pathlib import Path

import ifaddr

from talkover.dsp.errors import TalkoverError

RECEIVE_BUFFER_BYTES = 1 << 20
WAITING_CONNECTIONS = 32

# No tablet can reach the bridges of containers and virtual machines.
_INNER_INTERFACES = ("docker", "br-", "virbr", "lxcbr", "lxdbr", "podman")


def open_osc_socket(host: str, port: int) -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
    return _bound(udp, host, port, "--osc-port")


def open_web_socket(host: str, port: int) -> socket.socket:
    tcp = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
    tcp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # or a restart waits for old connections to expire
    return _bound(tcp, host, port, "--web-port")


def _bound(unbound: socket.socket, host: str, port: int, flag: str) -> socket.socket:
    protocol = "TCP" if unbound.type == socket.SOCK_STREAM else "UDP"
    unbound.setblocking(False)
    try:
        unbound.bind((host, port))
        if protocol == "TCP":
            unbound.listen(WAITING_CONNECTIONS)
    except OSError as error:
        unbound.close()
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error.strerror})"
        raise TalkoverError(f"{protocol} port {port} {cause}; choose another with {flag}") from error
    return unbound


def is_loopback(host: str) -> bool:
    return host.startswith("127.")


def lan_addresses() -> list[str]:
    return [address for addresses in lan_interfaces().values() for address in addresses]


def lan_interfaces() -> dict[str, list[str]]:
    """The addresses of each. The likeliest is first: the one with the default route."""
    routed = _routed_interfaces()
    adapters = sorted(ifaddr.get_adapters(), key=lambda adapter: adapter.name not in routed)
    interfaces: dict[str, list[str]] = {}
    for adapter in adapters:
        for ip in () if adapter.name.startswith(_INNER_INTERFACES) else adapter.ips:
            if ip.is_IPv4 and not is_loopback(str(ip.ip)):
                interfaces.setdefault(adapter.name.partition(":")[0], []).append(str(ip.ip))  # eth0:1 is on eth0
    return interfaces


@lru_cache(maxsize=64)
def is_this_machine(host: str) -> bool:
    return is_loopback(host) or any(ip.ip == host for adapter in ifaddr.get_adapters() for ip in adapter.ips)


def announced_host(name: str) -> str:
    """A name of our own for mDNS: Avahi answers for the machine's, and would give it up in a clash."""
    return f"talkover-{hashlib.sha256(f'{socket.gethostname()} {name}'.encode()).hexdigest()[:8]}.local"


def _routed_interfaces() -> set[str]:
    with contextlib.suppress(OSError):
        routes = [line.split() for line in Path("/proc/net/route").read_text().splitlines()[1:]]
        return {interface for interface, destination, *_ in routes if not int(destination, 16)}
    return set()
