"""A first start: what the settings need is compiled on all cores, and the rest on air, at the lowest priority."""

import contextlib
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from talkover.dsp.engine.dormant import is_needed
from talkover.dsp.native.kernels import Entry
from talkover.dsp.native.worker import worker
from talkover.realtime.jack.supervisor import Supervisor
from talkover.tools import console

log = logging.getLogger(__name__)

MOST_WORKERS = 4
WORKER_BYTES = 400 << 20  # with room to spare
LOWEST_PRIORITY = 19
FIRST_RETRY_S = 5.0
POLL_S = 0.25


def compile_for_start(entries: Sequence[Entry], supervisor: Supervisor) -> None:
    """Returns when the supervisor's settings can go on air."""
    later = [entry for entry in entries if not is_needed(entry, supervisor.settings.values)]
    compile_now([entry for entry in entries if entry not in later])
    for entry in later:
        entry.is_deferred = True
    threading.Thread(target=_compile_on_air, args=(later, supervisor), name="compiling", daemon=True).start()


def compile_now(entries: Sequence[Entry]) -> None:
    """What a worker fails to compile is compiled in this process when it is needed, and then shows its error."""
    waiting = deque(entry for entry in entries if not entry.is_compiled)
    if not waiting:
        return
    total, done = len(waiting), list[Entry]()
    console.explain_first_start()

    def work(advance: Callable[[float], None]) -> None:
        with contextlib.suppress(IndexError, OSError), worker() as fill:
            while True:
                fill(entry := waiting.popleft())
                done.append(entry)
                advance(1)
                if not console.notes.is_terminal:
                    console.note(f"compiling: {len(done)} of {total} done, {entry.name}")

    workers = min(_room_for_workers(), total)
    with console.progress("Compiling", total) as advance, ThreadPoolExecutor(workers) as threads:
        try:
            list(threads.map(work, [advance] * workers))
        finally:
            waiting.clear()


def _room_for_workers() -> int:
    memory_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(min(len(os.sched_getaffinity(0)), memory_bytes // WORKER_BYTES, MOST_WORKERS), 1)


def _compile_on_air(entries: Sequence[Entry], supervisor: Supervisor) -> None:
    """A setting that waits for its code goes first, and takes effect as soon as that is there."""
    while not supervisor.pulse:
        time.sleep(POLL_S)
    if not (waiting := [entry for entry in entries if not entry.is_compiled]):
        return
    log.info("compiling the rest in the background; a setting that needs it takes effect when it is ready")
    retry_s = FIRST_RETRY_S
    while waiting:
        try:
            with worker(LOWEST_PRIORITY) as fill:
                while waiting:
                    values = dict(supervisor.settings.values)
                    fill(entry := max(waiting, key=lambda entry: is_needed(entry, values)))
                    waiting.remove(entry)
                    if host := supervisor.host:
                        host.set({})
        except OSError as error:
            log.warning("compiling has stopped, and we try again in %d s: %s", retry_s, error)
            time.sleep(retry_s)
            retry_s *= 4
    log.info("compiling has finished")
