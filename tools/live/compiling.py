"""A first start: what the settings need is compiled on all cores, and the rest on air, at the lowest priority."""

import contextlib
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from talkover.dsp.engine.dormant import WAKERS, is_needed, is_wanted
from talkover.dsp.native import cache
from talkover.dsp.native.kernels import Entry, describe_failures
from talkover.dsp.native.worker import Worker
from talkover.realtime.jack.supervisor import Supervisor
from talkover.tools import console

log = logging.getLogger(__name__)

MOST_WORKERS = 4
WORKER_BYTES = 400 << 20  # with room to spare
LOWEST_PRIORITY = 19
FIRST_RETRY_S = 5
POLL_S = 0.25


def compile_for_start(entries: Sequence[Entry], supervisor: Supervisor) -> None:
    """Returns when the supervisor's settings can go on air. A dormant step that fails does not keep the rest off it."""
    later = [entry for entry in entries if not is_needed(entry, supervisor.settings.values)]
    compile_now([entry for entry in entries if entry not in later])
    later += [entry for entry in entries if entry.failure and entry in WAKERS]
    for entry in later:
        entry.is_deferred = True
    threading.Thread(target=_compile_on_air, args=(later, supervisor), name="compiling", daemon=True).start()


def compile_now(entries: Sequence[Entry]) -> None:
    """An entry that does not compile is left with its `failure`. Whoever needs it tries again, and gets the error."""
    waiting = deque(entry for entry in entries if not entry.is_compiled)
    if not waiting:
        return
    total, done = len(waiting), list[Entry]()
    console.explain_first_start(cache.why_not_writable())

    def work(advance: Callable[[float], None]) -> None:
        with contextlib.suppress(IndexError), Worker() as worker:
            while True:
                worker.fill(entry := waiting.popleft())
                done.append(entry)
                advance(1)
                if not entry.failure and not console.notes.is_terminal:
                    console.note(f"compiling: {len(done)} of {total} done, a part of {entry.title}")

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
    while not supervisor.pulse:
        time.sleep(POLL_S)
    if not _note_missing(entries, supervisor):
        return
    log.info("compiling the rest in the background; a setting that needs it takes effect when it is ready")
    retries = 0
    while failures := _compile_missing(supervisor):
        for failure in failures:
            log.warning("%s. The audio goes on, and we try again in %d s", failure, FIRST_RETRY_S * 4**retries)
        for _ in range(4**retries):
            time.sleep(FIRST_RETRY_S)
            if not _note_missing(entries, supervisor):  # another process has filled the cache
                break
        retries += 1
    log.info("compiling has finished")


def _note_missing(entries: Sequence[Entry], supervisor: Supervisor) -> bool:
    supervisor.uncompiled = tuple(entry for entry in entries if not entry.is_compiled)
    return bool(supervisor.uncompiled)


def _compile_missing(supervisor: Supervisor) -> list[str]:
    """Tries each once, and returns what went wrong. A setting that waits for its code goes first."""
    untried = list(supervisor.uncompiled)
    with Worker(LOWEST_PRIORITY) as worker:
        while untried:
            values = dict(supervisor.settings.values)
            worker.fill(entry := max(untried, key=lambda entry: (is_needed(entry, values), is_wanted(entry, values))))
            untried.remove(entry)
            _note_missing(supervisor.uncompiled, supervisor)
    return describe_failures(supervisor.uncompiled)
