"""Takes what the ring holds to the disk, in rounds. It has a thread of its own, which alone may wait for the disk.

Whatever is lost, to a slow disk, a full one or a missing server, becomes silence of the same length, so that all after
it keeps its time.
"""

import errno
import logging
import shutil
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from talkover.dsp.native.records import Floats
from talkover.realtime.recorder.ring import OUTAGE, RATE, SPEECH, Note, Ring

if TYPE_CHECKING:
    from talkover.realtime.recorder.take import Take

log = logging.getLogger(__name__)

PIECE_FRAMES = 1 << 16
MOST_WAITING_BYTES = 32 << 20  # for a full disk: a minute or two
OVERLAP_FRAMES = 8192  # more than an encoder holds back
NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
FULL = "the disk is full"


@dataclass
class Span:
    """What was asked for, as positions in the ring."""

    start: int
    stop: int | None = None


class Progress(NamedTuple):
    span: Span | None = None
    position: int = 0  # how far the last round came
    length_s: float = 0.0  # of the take, up to there
    take: str = ""


class Gap(NamedTuple):
    cause: str
    noticed_s: float  # by the clock


class Writer:
    def __init__(self, folder: Path, tracks: Mapping[str, int], ring: Ring) -> None:
        self.spans: deque[Span] = deque()  # others append; the first is being written
        self.has_server = False  # others set it

        # For others to read.
        self.progress, self.fault = Progress(), ""
        self.free_bytes: int | None = None
        self.last_gap: Gap | None = None

        self._folder, self._tracks, self._ring = folder, tracks, ring
        self._take: Take | None = None
        self._notes: deque[Note] = deque()
        self._position = self._saved_position = self._rate_hz = 0
        self._speaking, self._outage_filled_s, self._gap_cause = False, 0.0, ""

    def write_round(self) -> None:
        while self.spans and (stop := self.spans[0].stop) is not None:
            self._follow(self.spans[0], stop)
            self._finish()
            self.spans.popleft()
        newest = self._ring.newest  # before the look at the spans: one that comes later starts later
        if not self.spans:
            self._position = newest
            self._notes += self._ring.take_notes()
            self._obey_notes()
        elif (span := self.spans[0]).stop is None:
            self._follow(span, newest)
            self._fill_running_outage()
            self._save(span)
        try:
            self.free_bytes = shutil.disk_usage(self._folder).free
        except OSError:
            self.free_bytes = None

    def _follow(self, span: Span, stop: int) -> None:
        self._position = max(self._position, span.start)
        self._notes += self._ring.take_notes()
        while self._position < stop:
            self._obey_notes()
            self._take = self._take or self._new_take()
            reach = min(stop, self._position + PIECE_FRAMES, self._notes[0].position if self._notes else stop)
            audio = self._ring.read(self._position, reach)
            if audio is None:
                self._add_silence(reach - self._position, "the disk was too slow")
            elif self._take.waiting_bytes > MOST_WAITING_BYTES:
                self._add_silence(reach - self._position, "the disk took no more")
            else:
                self._add_sound(self._take, audio)
                reach = self._position + audio.shape[1]
            self._position = reach

    def _obey_notes(self) -> None:
        while self._notes and self._notes[0].position <= self._position:
            _, kind, value = self._notes.popleft()
            if kind == RATE:
                self._rate_hz = int(value)
            elif kind == SPEECH:
                self._speaking = bool(value)
            elif kind == OUTAGE:
                self._fill_outage(value)
                self._outage_filled_s = 0.0

    def _fill_running_outage(self) -> None:
        """As it goes, since hours of silence at once would keep us from the ring."""
        lasted_s = time.monotonic() - self._ring.state.cycle_s
        if not self.has_server and 0 < self._position == self._ring.newest:  # none before the first cycle
            self._fill_outage(lasted_s)

    def _fill_outage(self, lasted_s: float) -> None:
        frames = max(round((lasted_s - self._outage_filled_s) * self._rate_hz), 0)
        self._outage_filled_s = max(self._outage_filled_s, lasted_s)
        self._add_silence(frames, "there was no audio server")

    def _new_take(self) -> "Take":
        from talkover.realtime.recorder.take import Take  # FFmpeg takes a moment to load, which the air must not wait

        self._saved_position = self._position
        started = datetime.now() - timedelta(seconds=(self._ring.newest - self._position) / self._rate_hz)
        return Take(self._folder, started, self._tracks, self._rate_hz)

    def _add_sound(self, take: "Take", audio: Floats) -> None:
        start_s, self._gap_cause = take.length_s, ""
        take.add(audio, self._rate_hz)
        if self._speaking:
            take.labels.mark_speech(start_s, take.length_s)

    def _add_silence(self, frames: int, cause: str) -> None:
        if not (take := self._take) or not frames:
            return
        start_s = take.length_s
        for done in range(0, frames, PIECE_FRAMES):
            take.add(np.zeros((self._ring.channels, min(frames - done, PIECE_FRAMES)), np.float32), self._rate_hz)
        take.labels.mark_gap(start_s, take.length_s, cause)
        if cause != self._gap_cause:
            log.warning("the recording has a gap from %s, filled with silence: %s", clock_time(start_s), cause)
        self._gap_cause, self.last_gap = cause, Gap(cause, time.monotonic())

    def _save(self, span: Span) -> None:
        if not (take := self._take):
            return
        is_new, position = not take.folder, self._position
        try:
            take.save()
        except OSError as error:
            self._complain(error)
            if take.folder and error.errno not in NO_ROOM:  # a drive was pulled, or its files have a limit, as on FAT
                self._close()
                unsaved = self._saved_position - (OVERLAP_FRAMES if take.saved_s else 0)
                still_held = self._ring.newest - self._ring.capacity // 2  # or each try is longer than the last
                self._position = max(unsaved, span.start, still_held)
        else:
            if is_new or self.fault:
                log.info("recording to %s", take.folder)
            self._saved_position, self.fault = position, ""
        self.progress = Progress(span, position, take.length_s, take.folder.name if take.folder else "")

    def _finish(self) -> None:
        if take := self._take:
            try:
                take.finish()
                log.info("recorded %s in %s", clock_time(take.saved_s), take.folder)
            except OSError as error:
                kept, whole = clock_time(take.saved_s), clock_time(take.length_s)
                log.warning("only %s of the take's %s are saved: %s", kept, whole, _cause_of(error))
            self._close()
        self.fault = ""

    def _close(self) -> None:
        if self._take:
            self._take.close()
        self._take, self._gap_cause = None, ""

    def _complain(self, error: OSError) -> None:
        if (fault := _cause_of(error)) != self.fault:
            log.warning("cannot record in %s: %s; the audio goes on, and we keep trying", self._folder, fault)
        self.fault = fault


def _cause_of(error: OSError) -> str:
    return FULL if error.errno in NO_ROOM else str(error.strerror or error).lower()


def clock_time(seconds: float) -> str:
    minutes, whole_s = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{whole_s:02}"
