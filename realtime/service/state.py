"""The state that outlives a run, as a file. A kill at any moment leaves the old file or the new."""

import contextlib
import fcntl
import json
import logging
import os
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from talkover.dsp.engine.ports import ALL_PORTS
from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import DEFAULTS, PARAMETERS
from talkover.presets.files import LARGEST_BYTES, written_whole
from talkover.realtime.folders import state_folder
from talkover.realtime.jack.routing.graph import Connection

log = logging.getLogger(__name__)

FORMAT = 1
CONNECTIONS_KEY = "links"  # in format 1
MOST_CONNECTIONS = 100  # so that the file stays small enough to be read back


class Asked(NamedTuple):
    """What the user has written down, in flags and files. An edit to it wins over a value that was set live."""

    preset: str
    values: Mapping[str, Value]


class State(NamedTuple):
    values: Mapping[str, Value]
    preset: str  # the one last loaded or saved
    connections: Mapping[Connection, bool]  # made by hand; whether each leads to a device
    asked: Asked


class StateFile:
    def __init__(self, name: str) -> None:
        self.path = state_folder(name) / "state.json"
        self._damaged = False

    def claim(self) -> None:
        """For as long as this process lives. A disk that refuses us is told of when we save."""
        with contextlib.suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                fcntl.flock(os.open(self.path.parent, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                raise TalkoverError(f"another Talkover keeps {self.path}; choose another --name") from error
            for draft in self.path.parent.glob(".talkover-*.part"):  # a kill during a save leaves one
                draft.unlink()

    def read(self) -> State | None:
        try:
            with self.path.open("rb") as file:
                return _parse(json.loads(file.read(LARGEST_BYTES)))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, TalkoverError) as error:
            cause = getattr(error, "strerror", None) or str(error)
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
            cause = "it is damaged"
        log.warning("cannot use %s: %s; starting from the preset", self.path, cause)
        self._damaged = True
        with contextlib.suppress(TalkoverError):  # `write` tries again, and says why not
            self._set_aside()
        return None

    def write(self, state: State) -> None:
        if self._damaged:
            self._set_aside()
        connections = [[*connection, device] for connection, device in state.connections.items()][-MOST_CONNECTIONS:]
        table = {"format": FORMAT, "values": state.values, "preset": state.preset, "asked": state.asked._asdict()}
        table[CONNECTIONS_KEY] = connections
        with written_whole(self.path) as draft:
            draft.write_text(json.dumps(table, indent=1) + "\n")

    def _set_aside(self) -> None:
        aside = self.path.with_name(f"unusable-{time.time_ns()}.json")
        try:
            self.path.rename(aside)
            log.warning("it is kept as %s", aside)
        except FileNotFoundError:
            pass
        except OSError as error:
            raise TalkoverError(f"cannot set {self.path} aside: {error.strerror}") from error
        self._damaged = False


def _parse(table: Any) -> State:
    if table["format"] > FORMAT:
        raise TalkoverError(f"it has format {table['format']} and this Talkover reads up to {FORMAT}")
    saved = table[CONNECTIONS_KEY]
    connections = {Connection(ours, str(theirs)): bool(device) for ours, theirs, device in saved if ours in ALL_PORTS}
    asked = Asked(str(table["asked"]["preset"]), _known(table["asked"]["values"]))
    return State({**DEFAULTS, **_known(table["values"])}, str(table["preset"]), connections, asked)


def _known(values: Mapping[str, object]) -> dict[str, Value]:
    """Another version may have other parameters, ranges and options. That costs only the values concerned."""
    known = {}
    for name, value in values.items():
        try:
            known[name] = PARAMETERS[name].clamp(value)
        except (KeyError, TalkoverError):
            log.warning("ignored the saved value %.40r of %.40s", value, name)
    return known
