"""The event loop that runs everything but the audio."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence

from talkover.dsp.errors import TalkoverError
from talkover.realtime.signals import signals
from talkover.realtime.spool import spooled_output

log = logging.getLogger(__name__)

RESTART_S = 1.0

Job = Callable[[], Awaitable[None]]  # runs until it is cancelled


async def serve(main: Job, others: Sequence[Job], reload: Callable[[], None]) -> None:
    """Until a signal stops us, or `main` fails. A fault in another job never takes the audio off air.

    SIGHUP calls `reload`, unless it says that our terminal has closed.
    """
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(lambda _, fault: log.error("%s: %r", fault["message"], fault.get("exception")))
    stop = asyncio.Event()
    signals().on_stop = lambda: loop.call_soon_threadsafe(stop.set)
    signals().on_reload = lambda: loop.call_soon_threadsafe(reload)
    with spooled_output():
        ends = [asyncio.ensure_future(main()), asyncio.ensure_future(stop.wait())]
        tasks = [*ends, *(asyncio.ensure_future(persist(job)) for job in others)]
        done, _ = await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
    done.pop().result()


async def persist(job: Job) -> None:
    while True:
        try:
            return await job()
        except Exception as error:
            log.error("%s", error if isinstance(error, TalkoverError) else f"a fault beside the audio: {error!r}")
        if (task := asyncio.current_task()) and task.cancelling():  # it failed while it was being stopped
            return None
        await asyncio.sleep(RESTART_S)
