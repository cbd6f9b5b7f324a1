"""The log of `talkover run`: one plain line an event, and no flood."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable

from talkover.realtime.throttle import Throttle

LINES_AT_ONCE, LINES_PER_S = 40, 0.1


class NoteHandler(logging.Handler):
    """Each place in the code has its own allowance, so a flapping device cannot hide a full disk."""

    def __init__(self, write: Callable[[str], None]) -> None:
        super().__init__()
        self._write = write
        self._allowances: dict[tuple[str, int], Throttle] = defaultdict(lambda: Throttle(LINES_PER_S, LINES_AT_ONCE))
        self._left_out: Counter[tuple[str, int]] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        place = (record.pathname, record.lineno)
        if not self._allowances[place].allows():
            self._left_out[place] += 1
        elif count := self._left_out.pop(place, 0):
            self._write(f"{record.getMessage()} (and {count} such lines were left out)")
        else:
            self._write(record.getMessage())


def start_logging(write: Callable[[str], None]) -> None:
    logging.basicConfig(handlers=[NoteHandler(write)])
    logging.getLogger("talkover").setLevel(logging.INFO)
