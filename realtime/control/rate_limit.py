"""A limit on the work that one socket may ask of the event loop."""

import asyncio
import time

TURN = 64  # messages, after which everything else gets its turn


class RateLimit:
    """It drops nothing: while it waits, the kernel queues what comes, and refuses what does not fit."""

    def __init__(self, per_s: float) -> None:
        self._per_s, self._spent, self._turn_started_s = per_s, 0, 0.0

    async def spend(self, messages: int = 1) -> None:
        self._spent += messages
        if self._spent >= TURN:
            turn_ends_s = self._turn_started_s + self._spent / self._per_s
            self._spent, self._turn_started_s = 0, max(turn_ends_s, time.monotonic())
            await asyncio.sleep(turn_ends_s - time.monotonic())
