"""What PipeWire knows and its JACK library does not say: which ports make a stream, and which devices are the defaults.

`pw-dump` and `pw-metadata` tell us of each change, so nothing is polled.
"""

import contextlib
import fcntl
import json
import math
import os
import re
import shutil
import signal
import subprocess
from typing import Any

PIPE_BYTES = 1 << 20  # so that the first dump arrives in one look
RESTART_S = 2.0
ASK_AGAIN_S = 0.2
ANSWER_S = 5.0  # metadata that is silent for this long is empty
OUR_SESSION = "talkover"  # marks the tools of every Talkover, which must not set each other off

_BATCH_END = b"\n]\n"
_OBJECT = re.compile(rb"^  \{$.*?^  \}", re.MULTILINE | re.DOTALL)
_DEFAULT = re.compile(rb"^update: id:0 key:'default\.audio\.(source|sink)' value:'(.*)' type:", re.MULTILINE)
_KEPT = re.compile(
    r"object\.serial|media\.class|application\.name|priority\.session|audio\.channel"
    r"|node\.(id|name|description|link-group)|port\.(id|name|monitor)"
)
_UNREADABLE = (ValueError, LookupError, TypeError, AttributeError)

Properties = dict[str, str]


def has_tools() -> bool:
    return all(map(shutil.which, ("pw-dump", "pw-metadata")))


class Registry:
    """Nodes, ports and connections by their ids, and the names of the default nodes."""

    def __init__(self) -> None:
        self.nodes: dict[str, Properties] = {}
        self.ports: dict[str, Properties] = {}
        self.connections: dict[str, tuple[str, str]] = {}  # the ids of the output and the input
        self.routed: set[str] = set()  # the connections that end with their maker; a patchbay's and JACK's linger
        self.defaults: dict[str, str] = {}
        self.visits = 0  # grows when another program comes or goes
        self._visitors: set[str] = set()
        self._known: set[str] = set()

    def snapshot(self) -> object:
        return dict(self.nodes), dict(self.ports), dict(self.connections), dict(self.defaults)

    def take_objects(self, dump: bytes) -> None:
        for found in _OBJECT.findall(dump):  # one at a time, so that a program's odd property hides no other
            with contextlib.suppress(*_UNREADABLE):
                self._update(json.loads(found.decode(errors="replace"), strict=False))

    def take_defaults(self, lines: bytes) -> None:
        for device, value in _DEFAULT.findall(lines):
            with contextlib.suppress(*_UNREADABLE):
                self.defaults[device.decode()] = str(json.loads(value.decode(errors="replace"))["name"])

    def _update(self, news: dict[str, Any]) -> None:
        key, kind = str(news["id"]), news.get("type", "").rpartition(":")[2]
        if not kind:  # it has gone, perhaps too soon to be described
            self.visits += key in self._visitors or key not in self._known
            self._known.discard(key)
            self._visitors.discard(key)
            self.nodes.pop(key, None)
            self.ports.pop(key, None)
            self.connections.pop(key, None)
            self.routed.discard(key)
            return
        self.visits += kind == "Metadata" and key not in self._known  # a session manager has started
        self._known.add(key)
        if kind in ("Node", "Port"):
            kept = {name: str(value) for name, value in news["info"]["props"].items() if _KEPT.fullmatch(name)}
            (self.nodes if kind == "Node" else self.ports)[key] = kept
        elif kind == "Link":
            self.connections[key] = (str(news["info"]["output-port-id"]), str(news["info"]["input-port-id"]))
            if str(news["info"].get("props", {}).get("object.linger")).lower() not in ("true", "1"):
                self.routed.add(key)
        elif kind == "Client" and _is_visitor(news["info"]["props"]):
            self.visits += key not in self._visitors
            self._visitors.add(key)


def _is_visitor(client: Properties) -> bool:
    return "application.name" in client and client.get("application.process.session-id") != OUR_SESSION


class Monitor:
    """Raises OSError if PipeWire's tools are not installed."""

    def __init__(self) -> None:
        self.registry = Registry()
        self._metadata = _Tool("pw-metadata", "--monitor")
        self._dump = _Tool("pw-dump", "--monitor", "--no-colors")
        self._restart_s, self._visits = 0.0, 0
        self._ask_s: float | None = None
        self._answered_s = math.inf  # from when pw-metadata is safe to end

    def has_news(self, now_s: float) -> bool:
        """It never waits. `registry` then has the news."""
        if (self._dump.has_ended or self._metadata.has_ended) and now_s >= self._restart_s:
            self._restart_s, defaults = now_s + RESTART_S, self.registry.defaults
            self.registry, self._visits, self._answered_s = Registry(), 0, math.inf
            self.registry.defaults = defaults
            self._dump.start()
            self._metadata.start()
        registry, dump, lines = self.registry, self._dump.read(_BATCH_END), self._metadata.read(b"\n")
        before = registry.snapshot() if dump or lines else None
        if before:
            registry.take_objects(dump)
            registry.take_defaults(lines)
        if b"update:" in lines:
            self._answered_s = min(self._answered_s, now_s + ASK_AGAIN_S)
        self._ask_again_after_visits(now_s)
        return before is not None and before != registry.snapshot()

    def close(self) -> None:
        self._dump.stop()
        self._metadata.stop()

    def _ask_again_after_visits(self, now_s: float) -> None:
        """While a program that has just joined is being told the metadata, PipeWire tells nobody else of a change.

        If that program is ended before it has been told, this lasts for good, so pw-metadata gets time to answer.
        """
        self._answered_s = min(self._answered_s, now_s + ANSWER_S)
        if self._visits != self.registry.visits and self._ask_s is None:
            self._ask_s = now_s + ASK_AGAIN_S
        elif self._ask_s is not None and now_s >= max(self._ask_s, self._answered_s):
            self._visits, self._ask_s, self._answered_s = self.registry.visits, None, math.inf
            self._metadata.start()


class _Tool:
    """If we are killed, its next line finds nobody reading, and ends it."""

    def __init__(self, *words: str) -> None:
        self._words = words
        self._process: subprocess.Popen[bytes] | None = None
        self.start()

    def start(self) -> None:
        self.stop()
        self._unread, self.has_ended = b"", True  # so that a failed start is tried again
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGPIPE])  # jackd's library blocks it, and a child inherits
        self._process = subprocess.Popen(
            self._words,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "XDG_SESSION_ID": OUR_SESSION, "LC_ALL": "C"},  # no decimal commas
            start_new_session=True,
        )
        assert self._process.stdout
        self._pipe, self.has_ended = self._process.stdout.fileno(), False
        os.set_blocking(self._pipe, False)
        with contextlib.suppress(OSError):
            fcntl.fcntl(self._pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)

    def read(self, ending: bytes) -> bytes:
        """What has come, up to the last `ending`."""
        if self.has_ended:
            return b""
        try:
            text = os.read(self._pipe, PIPE_BYTES)
        except BlockingIOError:
            return b""
        self.has_ended = not text
        whole, _, self._unread = (self._unread + text).rpartition(ending)
        return whole

    def stop(self) -> None:
        if self._process:
            with self._process:
                self._process.kill()
