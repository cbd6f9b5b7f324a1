import logging
import time

from talkover.realtime.service.log import LINES_AT_ONCE, NoteHandler
from talkover.tools import console


def test_a_flood_is_cut_short_and_counted_and_hides_nothing_else(capsys, monkeypatch):
    log = logging.Logger("test")
    log.addHandler(NoteHandler(console.note))
    for count in range(1001):
        if count == 1000:
            log.warning("the disk\nis full")
            monkeypatch.setattr(time, "monotonic", lambda later_s=time.monotonic() + 60: later_s)  # noqa: B008
        log.warning("flap %d", count)
    assert capsys.readouterr().err.splitlines()[LINES_AT_ONCE:] == [
        "talkover: the disk\\nis full",
        f"talkover: flap 1000 (and {1000 - LINES_AT_ONCE} such lines were left out)",
    ]
