"""What SIGINT, SIGTERM and SIGHUP do to `talkover run`.

A thread of their own hears them, so they work while the main one compiles, or waits for something that hangs.
"""

import contextlib
import os
import select
import signal
import threading
import time
from collections.abc import Callable
from functools import cache

LEAVING_S = 1.7  # to fade out and save; then we go, whatever is left undone
CLOSING_S = 0.2  # a terminal emulator may send its SIGHUP just before it closes
DETACHED_S = 5.0  # a run that has outlived its terminal by this much was meant to


class Terminal:
    """The one that we were started in, if any. `nohup` says that it does not matter."""

    def __init__(self) -> None:
        matters = signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
        self._controls_us = matters and _has_controlling_terminal()
        self.descriptors = [number for number in range(3) if matters and os.isatty(number)]
        self.closed_s: float | None = None

    def has_just_closed(self) -> bool:
        if not (self._controls_us or self.descriptors):
            return False
        time.sleep(CLOSING_S)
        is_open = all(map(os.isatty, self.descriptors)) and (not self._controls_us or _has_controlling_terminal())
        return not is_open and (self.closed_s is None or time.monotonic() - self.closed_s < DETACHED_S)


class Signals:
    """Made on the main thread. `on_stop` and `on_reload` are called on another."""

    def __init__(self) -> None:
        self.on_stop: Callable[[], object] = lambda: os._exit(0)  # at first there is nothing to tidy
        self.on_reload: Callable[[], object] = lambda: None
        self._terminal = Terminal()
        self._numbers, writer = os.pipe()
        os.set_blocking(writer, False)
        signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: None)
        threading.Thread(target=self._listen, name="signals", daemon=True).start()

    def _listen(self) -> None:
        while not self._hears_stop():
            _call(self.on_reload)
        _call(self.on_stop)
        time.sleep(LEAVING_S)
        os._exit(0)

    def _hears_stop(self) -> bool:
        """Waits for a signal. False means reload."""
        events = select.poll()
        for descriptor in self._terminal.descriptors if self._terminal.closed_s is None else ():
            events.register(descriptor, select.POLLHUP)
        events.register(self._numbers, select.POLLIN)
        while (descriptor := events.poll()[0][0]) != self._numbers:
            events.unregister(descriptor)
            self._terminal.closed_s = time.monotonic()
        numbers = os.read(self._numbers, 4096)
        return signal.SIGINT in numbers or signal.SIGTERM in numbers or self._terminal.has_just_closed()


@cache
def signals() -> Signals:
    """The first call takes the signals over."""
    return Signals()


def _call(action: Callable[[], object]) -> None:
    with contextlib.suppress(RuntimeError):  # the event loop has ended already
        action()


def _has_controlling_terminal() -> bool:
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY | os.O_NONBLOCK))
    except OSError:
        return False
    return True
