"""Reviews the alarms of a running chain, and logs each as it comes and goes. Event loop."""

import asyncio
import logging
import time

from talkover.dsp.engine.dormant import wakers_of
from talkover.dsp.native.kernels import describe_failures
from talkover.realtime.alarms.conditions import Air, Conditions, Readings
from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.readings import Status
from talkover.realtime.recorder.recorder import Recorder

log = logging.getLogger(__name__)

REVIEW_S = 0.25  # often enough to see a voice move; the audio thread counts clips and limiting


class Watch:
    def __init__(self, supervisor: Supervisor) -> None:
        self.supervisor, self.air = supervisor, Air()

    def status(self) -> Status:
        return self.supervisor.status()._replace(dead_air_s=self.air.dead_air_s)

    async def keep_watching(self) -> None:
        supervisor, settings, restarts = self.supervisor, self.supervisor.settings, 0
        conditions, causes = Conditions(settings.mics, time.monotonic()), set[str]()
        while True:
            await asyncio.sleep(REVIEW_S)
            ends, values, uncompiled = supervisor.patchbay.ends, settings.values, supervisor.uncompiled
            waiting = sorted({name for step in uncompiled for name in wakers_of(step, values)})
            readings = Readings(supervisor.status(), supervisor.levels(), ends, values, waiting)
            readings = readings._replace(compile_failures=describe_failures(uncompiled))
            if recorder := supervisor.accessory(Recorder):
                readings = readings._replace(recording=recorder.reading())
            before, self.air = self.air, conditions.review(readings, time.monotonic())
            _log_changes(before, self.air, causes)
            if readings.levels.node_restarts > restarts:
                log.warning("a part of the engine gave numbers that were not audio, and has been reset")
            restarts = readings.levels.node_restarts


def _log_changes(before: Air, now: Air, causes: set[str]) -> None:
    """The cause of dead air may change while it lasts. `causes` are those that have been logged, each once."""
    earlier, raised = ({alarm.title: alarm for alarm in air.alarms} for air in (before, now))
    for title in earlier:
        if title not in raised:
            log.info("alarm over: %s", title.lower())
    for title, alarm in raised.items():
        if title not in earlier or (alarm.kind == "dead_air" and alarm.advice not in causes):
            log.warning("alarm: %s. %s", title.lower(), alarm.advice)
        if alarm.kind == "dead_air":
            causes.add(alarm.advice)
    if not now.dead_air_s:
        causes.clear()
