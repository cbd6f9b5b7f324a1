"""The secret in the pairing address, and the devices that have shown it. Event loop only."""

import asyncio
import contextlib
import hmac
import logging
import time
from collections.abc import Callable

from talkover.dsp.errors import TalkoverError
from talkover.realtime.control.network import lan_addresses
from talkover.realtime.control.pairing_files import PairingFiles, new_secret

log = logging.getLogger(__name__)

KEY = "key"  # the secret's name in the pairing address
LEASE_S = 12 * 3600  # after so long unheard, an address may belong to somebody else
MOST_DEVICES = 32
POLL_S = 0.5
SAVING_STEP_S = 3600  # a device in use is saved anew this often


def pairing_addresses(secret: str, web_port: int) -> list[str]:
    """One for each network that this machine is on."""
    return [f"http://{address}:{web_port}/?{KEY}={secret}" for address in lan_addresses()]


class Pairing:
    def __init__(self, name: str) -> None:
        self._files = PairingFiles(name)
        try:
            self._filed_secret = self._files.read_secret()
            self.secret = self._filed_secret or self._make_secret()
        except TalkoverError as error:
            log.warning("%s; until it can be read, another pairing address serves", error)
            self._filed_secret, self.secret = None, new_secret()
        self._heard_at = self._files.read_devices(self.secret).heard_at

    def knows(self, host: str) -> bool:
        return host in self._heard_at and time.time() - self._heard_at[host] < LEASE_S

    def renew(self, host: str) -> bool:
        if known := self.knows(host):
            self._heard_at[host] = time.time()
        return known

    def pair(self, host: str, shown: str) -> bool:
        if not hmac.compare_digest(shown.encode(errors="replace"), self.secret.encode()):
            return False
        if not self.knows(host):
            log.info("paired the device at %s", host)
        self._heard_at[host] = time.time()
        if len(self._heard_at) > MOST_DEVICES:
            del self._heard_at[min(self._heard_at, key=self._heard_at.__getitem__)]
        return True

    async def keep(self, web_port: int, show_addresses: Callable[[list[str]], None]) -> None:
        """Follows the secret's file, saves the devices, and shows the pairing addresses whenever they change."""
        shown, saved = None, None
        try:
            while True:
                with contextlib.suppress(TalkoverError):  # it is read again in a moment
                    self._follow_secret()
                if shown != (current := pairing_addresses(self.secret, web_port)):
                    show_addresses(shown := current)
                steps = {host: when // SAVING_STEP_S for host, when in self._heard_at.items()}
                if saved != (self.secret, steps):
                    saved = (self.secret, steps)
                    await asyncio.to_thread(self._save, self.secret, web_port, dict(self._heard_at))
                await asyncio.sleep(POLL_S)
        finally:
            self._save(self.secret, web_port, self._heard_at)

    def _save(self, secret: str, web_port: int, heard_at: dict[str, float]) -> None:
        try:
            self._files.write_devices(secret, web_port, heard_at)
        except TalkoverError as error:
            log.warning("%s; after a restart, devices must open the pairing address again", error)

    def _follow_secret(self) -> None:
        if (filed := self._files.read_secret()) != self._filed_secret:
            self._filed_secret, self._heard_at = filed, {}
            self.secret = filed or self._make_secret()
            log.warning("the pairing address was revoked, and no device is paired now")

    def _make_secret(self) -> str:
        secret = new_secret()
        try:
            self._files.write_secret(secret)
            self._filed_secret = secret
        except TalkoverError as error:
            log.warning("%s; this pairing address will not outlast a restart", error)
        return secret
