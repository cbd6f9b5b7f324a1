"""The event loop that runs everything but the audio."""

import asyncio
import logging
import signal
from collections.abc import Awaitable, Callable, Sequence

from talkover.dsp.errors import TalkoverError

log = logging.getLogger(__name__)

RESTART_S = 1.0
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

Job = Callable[[], Awaitable[None]]  # runs until it is cancelled


async def serve(main: Job, others: Sequence[Job], reload: Callable[[], None]) -> None:
    """Until a signal stops us, or `main` fails. A fault in another job never takes the audio off air.

    SIGHUP calls `reload`.
    """
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(lambda _, fault: log.error("%s: %r", fault["message"], fault.get("exception")))
    stop = asyncio.Event()
    for number in STOP_SIGNALS:
        loop.add_signal_handler(number, stop.set)
    loop.add_signal_handler(signal.SIGHUP, reload)
    ends = [asyncio.ensure_future(main()), asyncio.ensure_future(stop.wait())]
    tasks = [*ends, *(asyncio.ensure_future(persist(job)) for job in others)]
    done, _ = await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    for number in (*STOP_SIGNALS, signal.SIGHUP):  # a second Ctrl-C finds us already leaving
        loop.remove_signal_handler(number)
        signal.signal(number, signal.SIG_IGN)
    done.pop().result()


async def persist(job: Job) -> None:
    while True:
        try:
            return await job()
        except Exception as error:
            log.error("%s", error if isinstance(error, TalkoverError) else f"a fault beside the audio: {error!r}")
        await asyncio.sleep(RESTART_S)
