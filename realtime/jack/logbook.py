"""The counts and times behind `/status`, which outlive any one server. The supervisor's thread writes; any reads."""

import logging
import time

import numpy as np

from talkover.realtime.jack.host import Host
from talkover.realtime.readings import Status

log = logging.getLogger(__name__)

LOAD_MEMORY_S = 0.5
STALLED_S = 2.0  # longer than any period
XRUN_REPORT_S = 60.0


class Logbook:
    def __init__(self) -> None:
        self.joins = 0
        self._started_s = self._cycled_s = self._measured_s = self._reported_s = time.monotonic()
        self._sounded_s = np.full(3, self._started_s)  # in, mic and out
        self._xruns = self._earlier_xruns = self._reported_xruns = self._cycles = 0
        self._load_percent = self._busy_s = 0.0
        self._timing = (0, 0)

    @property
    def stalled(self) -> bool:
        return time.monotonic() - self._cycled_s > STALLED_S

    def status(self, host: Host | None) -> Status:
        now_s, rate_hz, frames, load_percent, sounded_s = time.monotonic(), 0, 0, 0.0, self._sounded_s
        if host:
            sounded_s = np.maximum(sounded_s, host.shared.sounded_s)
            if not self.stalled or host.shared.cycles != self._cycles:
                rate_hz, frames, load_percent = host.engine.rate_hz, int(host.shared.block.frames), self._load_percent
        in_s, mic_s, out_s = np.maximum(now_s - sounded_s, 0).round(2).tolist()
        uptime_s, reconnections = int(now_s - self._started_s), max(self.joins - 1, 0)
        return Status(rate_hz, frames, load_percent, self._xruns, uptime_s, reconnections, in_s, mic_s, out_s)

    def begin(self) -> None:
        self.joins += 1
        self._cycles, self._busy_s, self._timing = 0, 0.0, (0, 0)
        self._cycled_s = self._measured_s = time.monotonic()

    def review(self, host: Host) -> bool:
        """Whether the audio callback has run since the last review."""
        now_s, cycles = time.monotonic(), int(host.shared.cycles)
        self._xruns = self._earlier_xruns + int(host.shared.xruns)
        if cycles == self._cycles:
            return False
        self._cycles, self._cycled_s = cycles, now_s
        if now_s - self._measured_s >= LOAD_MEMORY_S:
            busy_s = float(host.shared.busy_s)
            self._load_percent = 100 * (busy_s - self._busy_s) / (now_s - self._measured_s)
            self._busy_s, self._measured_s = busy_s, now_s
        self._tell_news((host.engine.rate_hz, int(host.shared.block.frames)), now_s)
        return True

    def end(self, host: Host) -> None:
        self._xruns = self._earlier_xruns = self._earlier_xruns + int(host.shared.xruns)
        self._sounded_s = np.maximum(self._sounded_s, host.shared.sounded_s)

    def _tell_news(self, timing: tuple[int, int], now_s: float) -> None:
        if self._timing not in (timing, (0, 0)):
            log.info("now at %d Hz and %d frames", *timing)
        self._timing = timing
        if self._xruns > self._reported_xruns and now_s - self._reported_s >= XRUN_REPORT_S:
            log.warning("xruns: %d more; talkover doctor says what may help", self._xruns - self._reported_xruns)
            self._reported_xruns, self._reported_s = self._xruns, now_s
