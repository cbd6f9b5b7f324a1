"""Who on the network is heard."""

import ipaddress
from collections.abc import Iterable
from functools import lru_cache

from talkover.dsp.errors import TalkoverError
from talkover.realtime.control.network import is_loopback
from talkover.realtime.control.pairing import Pairing


class AccessList:
    """Loopback is always admitted. Nothing else can reach us without `lan`."""

    def __init__(self, name: str, lan: bool = False, allowed: Iterable[str] = ()) -> None:
        self.listen_host = "0.0.0.0" if lan else "127.0.0.1"
        self._networks = tuple(_network(text) for text in allowed)
        if self._networks and not lan:
            raise TalkoverError("--allow has no effect without --lan; add it")
        self.pairing = Pairing(name) if lan else None

    def admits(self, host: str) -> bool:
        return is_loopback(host) or bool(self.pairing and self.pairing.knows(host)) or _is_in(host, self._networks)

    def hears(self, host: str) -> bool:
        """The same, for something that has just come from `host`: a paired device stays so while it is in use."""
        return bool(self.pairing and self.pairing.renew(host)) or self.admits(host)


@lru_cache(maxsize=256)
def _is_in(host: str, networks: tuple[ipaddress.IPv4Network, ...]) -> bool:
    return any(ipaddress.IPv4Address(host) in network for network in networks)


def _network(text: str) -> ipaddress.IPv4Network:
    try:
        return ipaddress.IPv4Network(text.strip(), strict=False)
    except ValueError as error:
        raise TalkoverError(
            f"--allow takes an IPv4 address or network, such as 192.168.1.0/24, not {text!r}"
        ) from error
