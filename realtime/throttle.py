"""A limit on how often something may happen."""

import time


class Throttle:
    """A token bucket: `burst` at once, then `per_s` a second."""

    def __init__(self, per_s: float, burst: int) -> None:
        self._per_s, self._burst = per_s, burst
        self._tokens, self._filled_s = float(burst), time.monotonic()

    def allows(self) -> bool:
        now_s = time.monotonic()
        self._tokens, self._filled_s = min(self._tokens + (now_s - self._filled_s) * self._per_s, self._burst), now_s
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True
