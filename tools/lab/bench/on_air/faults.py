"""The fault run: servers are killed, devices unplugged and periods changed under a real `talkover run`."""

import contextlib
import math
import random
import signal
import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import NamedTuple

from talkover.dsp.errors import TalkoverError
from talkover.realtime.control.osc.packets import Message, encode
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.on_air.kills import kill_during_saves
from talkover.tools.lab.rig.running import Running, private_home, running
from talkover.tools.lab.rig.studio import JackStudio, PipeWireStudio, Studio
from talkover.tools.live.private_server import wait_until

SERVER_KILLS, DEVICE_LOSSES, PERIOD_CHANGES, KILLS_DURING_SAVES = 50, 50, 200, 200
PERIODS_FRAMES = (64, 128, 256, 512, 1024, 2048)
LONGEST_ABSENCE_S = 1.5  # past the patchbay's grace


class Outcome(NamedTuple):
    recovery_s: float  # from the return of what was lost, until sound flows through both connections; or infinity
    settings_kept: bool


def measure() -> Iterator[Figure]:
    for studio in (JackStudio(), PipeWireStudio(), PipeWireStudio(current=True)):
        for fault, outcomes in fault_run(studio, SERVER_KILLS, DEVICE_LOSSES, PERIOD_CHANGES).items():
            good = sum(outcome.settings_kept and math.isfinite(outcome.recovery_s) for outcome in outcomes)
            yield Figure(f"{studio.kind}: {fault} recovered with every setting", "", good, "tried", len(outcomes))
            recoveries_s = [outcome.recovery_s for outcome in outcomes]
            yield Figure(f"{studio.kind}: median of those recoveries", "s", median(recoveries_s))
            yield Figure(f"{studio.kind}: slowest of those recoveries", "s", max(recoveries_s))
    kills = kill_during_saves(KILLS_DURING_SAVES)
    yield Figure("kill -9 during a save left the old state or the new", "", kills.old + kills.new, "tried", kills.tried)
    yield Figure("Of those, the old", "", kills.old)


def fault_run(studio: Studio, server_kills: int, device_losses: int, period_changes: int) -> dict[str, list[Outcome]]:
    rules = ("--name", "fault-run", "--connect", "in=player", "--connect", "out=recorder")
    with private_home(), studio.server, running(studio.server, *rules) as talkover, contextlib.closing(studio):
        trial = _Trial(studio, talkover)
        studio.plug_in()
        return {
            "server kills": [trial.run(trial.kill_server) for _ in range(server_kills)],
            "device losses": [trial.run(trial.unplug_device) for _ in range(device_losses)],
            "period changes": [trial.run(trial.change_period) for _ in range(period_changes)],
        }


class _Trial:
    def __init__(self, studio: Studio, talkover: Running) -> None:
        self._studio, self._talkover, self._chance = studio, talkover, random.Random(0)
        self._period_frames = self._reconnections = 0

    def run(self, fault: Callable[[], None]) -> Outcome:
        """`fault` returns as what it took away comes back."""
        clarity = self._chance.randrange(160) / 8
        self._talkover.osc.send(encode(Message("/mixer/clarity", (clarity,))))
        self._reconnections = self._talkover.status().reconnections
        fault()
        returned_s = time.monotonic()
        self._studio.plug_in()
        try:
            wait_until(lambda: self._is_on_air(since_s=returned_s), "the recovery")
        except TalkoverError:
            return Outcome(math.inf, False)
        return Outcome(time.monotonic() - returned_s, self._talkover.ask("/mixer/clarity").arguments == (clarity,))

    def kill_server(self) -> None:
        self._studio.server.stop(signal.SIGKILL)
        self._reconnections += 1
        self.unplug_device()
        self._studio.server.start()

    def unplug_device(self) -> None:
        self._studio.close()
        time.sleep(LONGEST_ABSENCE_S * self._chance.random() ** 3)  # mostly a flicker, which is the harder case

    def change_period(self) -> None:
        self._period_frames = self._chance.choice([size for size in PERIODS_FRAMES if size != self._period_frames])
        self._studio.set_period(self._period_frames)

    def _is_on_air(self, since_s: float) -> bool:
        waited_s = time.monotonic() - since_s
        status = self._talkover.status()
        sounding = status.out_silent_s + 0.01 < waited_s and self._period_frames in (0, status.period_frames)
        return sounding and status.reconnections == self._reconnections and self._studio.is_patched()
