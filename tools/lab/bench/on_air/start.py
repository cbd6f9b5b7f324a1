"""What the whole live process costs: its start, its own memory and its CPU, beside plug-ins in jalv."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from unittest import mock

from talkover.realtime.jack.host import host_entries
from talkover.tools.doctor.stopwatch import PERIOD_FRAMES, RATE_HZ
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.mixer import talking
from talkover.tools.lab.peers import lsp
from talkover.tools.lab.peers.jalv import jalv
from talkover.tools.lab.rig.running import running
from talkover.tools.live.compiling import compile_now
from talkover.tools.live.private_server import PrivateServer, wait_until
from talkover.tools.live.tape import Tape
from talkover.tools.plugin.bundle import write_bundle
from talkover.tools.plugin.catalogue import PLUGINS

STARTS, TURNS, SETTLE_S, TURN_S = 7, 3, 3, 6


def measure() -> Iterator[Figure]:
    compile_now(host_entries())
    with PrivateServer(RATE_HZ, PERIOD_FRAMES, lockstep=False) as server, tempfile.TemporaryDirectory() as folder:
        warm_s, bare_s = map(median, zip(*((_start_s(server), _import_s()) for _ in range(STARTS)), strict=True))
        yield Figure("Warm start to first audio", "s", warm_s, "Python importing numpy", bare_s)
        with mock.patch.dict(os.environ, TALKOVER_CACHE=f"{folder}/cache"):
            yield Figure("Cold start to first audio", "s", _start_s(server), "Python importing numpy", bare_s)
        yield from _at_work(server, write_bundle(Path(folder, "lv2")).parent)


def _start_s(server: PrivateServer) -> float:
    started_s = time.monotonic()
    with running(server) as talkover:
        wait_until(lambda: talkover.status().period_frames, "the first cycle")
        return time.monotonic() - started_s


def _import_s() -> float:
    started_s = time.monotonic()
    subprocess.run([sys.executable, "-c", "import numpy"], check=True)
    return time.monotonic() - started_s


def _at_work(server: PrivateServer, plugins: Path) -> Iterator[Figure]:
    """The three take turns on the same audio."""
    ours, hosted, theirs = [], [], []
    with Tape(talking()[:, [0, 1, 2, 2]], 2, server.name, looping=True) as tape:
        tape.roll()
        for _ in range(TURNS):
            with running(server) as talkover:
                tape.insert("talkover")
                ours.append(cpu_percent(talkover.process.pid))
                own_mb = talkover.resident_mb("RssAnon")
            with jalv(server, tape, PLUGINS[0].uri, plugins) as process:
                hosted.append(cpu_percent(process.pid))
            with jalv(server, tape, lsp.LV2_URI, plugins, lsp.LV2_CONTROLS) as process:
                theirs.append(cpu_percent(process.pid))
    yield Figure("Its own memory", "MB", own_mb)
    yield Figure("Whole process, mixer at work", "%", median(ours), "jalv with our mixer", median(hosted))
    yield Figure("Whole process, mixer at work", "%", median(ours), f"jalv with {lsp.NAME}", median(theirs))


def cpu_percent(pid: int) -> float:
    """Of one core, over all threads."""
    time.sleep(SETTLE_S)
    clock = ~pid << 3 | 2  # what clock_getcpuclockid gives
    before_s = time.clock_gettime(clock)
    time.sleep(TURN_S)
    return 100 * (time.clock_gettime(clock) - before_s) / TURN_S
