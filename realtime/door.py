"""Who on the network is heard."""

import ipaddress
from collections.abc import Iterable

from talkover.dsp.errors import TalkoverError


class Door:
    """Loopback is always admitted. Nothing else can reach us without `lan`."""

    def __init__(self, lan: bool = False, allowed: Iterable[str] = ()) -> None:
        self.listen_host = "0.0.0.0" if lan else "127.0.0.1"
        self._networks = [_network(text) for text in allowed]
        if self._networks and not lan:
            raise TalkoverError("--allow has no effect without --lan; add it")

    def admits(self, host: str) -> bool:
        return host.startswith("127.") or any(ipaddress.IPv4Address(host) in network for network in self._networks)


def _network(text: str) -> ipaddress.IPv4Network:
    try:
        return ipaddress.IPv4Network(text.strip(), strict=False)
    except ValueError as error:
        raise TalkoverError(
            f"--allow takes an IPv4 address or network, such as 192.168.1.0/24, not {text!r}"
        ) from error
