"""What PipeWire knows and its JACK library does not say: which ports make a stream, and which devices are the defaults.

A `pw-dump --monitor` tells us of each change. If we are killed, its next line finds nobody reading, and ends it.
"""

import contextlib
import fcntl
import json
import os
import re
import subprocess
from typing import Any

PIPE_BYTES = 1 << 20  # so that the first dump arrives in one look
RESTART_S = 2.0

_BATCH_END = b"\n]\n"
_OBJECT = re.compile(rb"^  \{$.*?^  \}", re.MULTILINE | re.DOTALL)
_KEPT = re.compile(
    r"object\.serial|media\.class|application\.name|priority\.session|audio\.channel"
    r"|node\.(id|name|description|link-group)|port\.(id|name|monitor)"
)

Properties = dict[str, str]


class Registry:
    """Nodes and ports by their ids, and the names of the default nodes."""

    def __init__(self) -> None:
        self.nodes: dict[str, Properties] = {}
        self.ports: dict[str, Properties] = {}
        self.defaults = {"source": "", "sink": ""}
        self._unread = b""

    def take_in(self, text: bytes) -> bool:
        """More of pw-dump's output. Whether it changed anything."""
        batches, _, self._unread = (self._unread + text).rpartition(_BATCH_END)
        before = (dict(self.nodes), dict(self.ports), dict(self.defaults))
        for found in _OBJECT.findall(batches):  # one at a time, so that a program's odd property hides no other
            with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):
                self._update(json.loads(found.decode(errors="replace"), strict=False))
        return before != (self.nodes, self.ports, self.defaults)

    def _update(self, news: dict[str, Any]) -> None:
        key, kind = str(news["id"]), news.get("type", "").rpartition(":")[2]
        if not kind:
            self.nodes.pop(key, None)
            self.ports.pop(key, None)
        elif kind in ("Node", "Port"):
            kept = {name: str(value) for name, value in news["info"]["props"].items() if _KEPT.fullmatch(name)}
            (self.nodes if kind == "Node" else self.ports)[key] = kept
        elif kind == "Metadata" and news["props"]["metadata.name"] == "default":
            for entry in news["metadata"]:
                if (device := entry["key"].removeprefix("default.audio.")) in self.defaults:
                    self.defaults[device] = str((entry["value"] or {}).get("name", ""))


class Monitor:
    """Raises FileNotFoundError if PipeWire's tools are not installed."""

    def __init__(self) -> None:
        self._due_s = 0.0
        self._start()

    def has_news(self, now_s: float) -> bool:
        """It never waits. `registry` then has the news."""
        try:
            text = os.read(self._pipe, PIPE_BYTES)
        except BlockingIOError:
            return False
        if not text and now_s >= self._due_s:
            self.close()
            self._due_s = now_s + RESTART_S
            self._start()
            return True
        return self.registry.take_in(text)

    def close(self) -> None:
        with self._process:
            self._process.kill()

    def _start(self) -> None:
        self.registry = Registry()
        self._process = subprocess.Popen(
            ["pw-dump", "--monitor", "--no-colors"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "LC_ALL": "C"},  # no decimal commas
            start_new_session=True,
        )
        assert self._process.stdout
        self._pipe = self._process.stdout.fileno()
        os.set_blocking(self._pipe, False)
        with contextlib.suppress(OSError):
            fcntl.fcntl(self._pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
