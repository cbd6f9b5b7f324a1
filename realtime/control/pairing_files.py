"""What pairing keeps between starts, where only its owner can read it.

The secret has a file of its own, which a running Talkover does not rewrite: a revocation is never undone by a race.
"""

import contextlib
import hashlib
import json
import re
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from talkover.dsp.errors import TalkoverError
from talkover.presets.files import written_whole
from talkover.realtime.folders import state_folder

FORMAT = 1
SECRET_BYTES = 16
SECRET = re.compile(rf"[0-9a-f]{{{2 * SECRET_BYTES}}}")


class Devices(NamedTuple):
    web_port: int | None
    heard_at: dict[str, float]  # by address, in seconds since 1970


def new_secret() -> str:
    return secrets.token_hex(SECRET_BYTES)


class PairingFiles:
    def __init__(self, name: str) -> None:
        folder = state_folder(name) / "pairing"
        self._secret, self._devices = folder / "secret", folder / "devices.json"

    def read_secret(self) -> str | None:
        """None if it is gone or invalid, which revokes it. A fault in reading it does not."""
        try:
            text = self._secret.read_text(errors="replace").strip()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise TalkoverError(f"cannot read {self._secret}: {error.strerror}") from error
        return text if SECRET.fullmatch(text) else None

    def write_secret(self, secret: str) -> None:
        _write_privately(self._secret, secret)

    def read_devices(self, secret: str) -> Devices:
        """Those paired under another secret are forgotten, and so is a damaged file: pairing again mends both."""
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            table = json.loads(self._devices.read_bytes())
            devices = table["devices"] if table["secret_sha256"] == _digest(secret) else {}
            return Devices(int(table["web_port"]), {host: float(when) for host, when in devices.items()})
        return Devices(None, {})

    def write_devices(self, secret: str, web_port: int, heard_at: Mapping[str, float]) -> None:
        table = {"format": FORMAT, "secret_sha256": _digest(secret), "web_port": web_port, "devices": heard_at}
        _write_privately(self._devices, json.dumps(table, indent=2))


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def _write_privately(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise TalkoverError(f"cannot write {path}: {error.strerror}") from error
    with written_whole(path) as draft:
        draft.chmod(0o600)
        draft.write_text(text + "\n")
