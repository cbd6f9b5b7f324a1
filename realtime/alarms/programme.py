"""Tells programme from what an open input gives by itself: hiss, hum and the room. It reads only the meters.

Programme moves: its peaks rise well over their own recent floor. A wall of guitars does not, so a source that is too
loud for noise also counts, until the output's loudness has stood stiller than any music's does.
"""

import math
from collections import deque
from collections.abc import Collection, Mapping

from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import FADER_OFF_DB, MICS
from talkover.realtime.readings import Levels

FAINT_DB = -50.0  # the output's peak and its loudness must both pass this
SILENT_DB = -60.0  # of a source, after its fader
FLOOR_S = 3.0
RISE_DB = 7.0  # the peaks of steady rumble wander by 6 dB, and those of hiss by 4
RINGING_DB_PER_S = 15.0  # a meter that falls faster shows a sound that has ended; its own fall is twice this
LOUD_LINE_DB, LOUD_MIC_DB = -40.0, -20.0  # peaks that a line's hum and a room seldom reach
STILL_S, STILL_LU = 5.0, 0.15  # pink noise wanders by 0.1 LU
SHORT_TERM_S = 3.0
TONE_CREST_DB = 1.0  # a line-up tone is as loud as its peak; hum is 2 to 5 dB under it, and noise 10


class Recent:
    """A meter's readings of the last `span_s`."""

    def __init__(self, span_s: float) -> None:
        self._span_s = span_s
        self._readings: deque[tuple[float, float]] = deque()

    def add(self, level_db: float, now_s: float) -> None:
        self._readings.append((now_s, level_db))
        while len(self._readings) > 1 and now_s - self._readings[1][0] >= self._span_s:
            self._readings.popleft()

    @property
    def rise_db(self) -> float:
        return self._readings[-1][1] - min(level_db for _, level_db in self._readings)

    @property
    def is_ringing_out(self) -> bool:
        (then_s, then_db), (now_s, now_db) = self._readings[max(len(self._readings) - 2, 0)], self._readings[-1]
        return then_db - now_db > RINGING_DB_PER_S * (now_s - then_s)

    def stays_within(self, range_db: float) -> bool:
        times_s, levels_db = zip(*self._readings, strict=True)
        return times_s[-1] - times_s[0] >= self._span_s and max(levels_db) - min(levels_db) < range_db


class Source:
    """What one input gives, before its fader."""

    def __init__(self) -> None:
        self.sounds = self.moves = self.is_loud = False
        self.moved_s = -math.inf
        self._peaks = Recent(FLOOR_S)

    def listen(self, peak_db: float, loud_db: float, now_s: float) -> None:
        self._peaks.add(peak_db, now_s)
        self.sounds = peak_db > SILENT_DB and not self._peaks.is_ringing_out
        self.moves, self.is_loud = self.sounds and self._peaks.rise_db > RISE_DB, self.sounds and peak_db > loud_db
        if self.moves:
            self.moved_s = now_s


class Programme:
    def __init__(self, mics: int) -> None:
        self.sources = {name: Source() for name in ("in", "cart", *MICS[:mics])}
        self.is_still = False
        self._mics, self._loudness = MICS[:mics], Recent(STILL_S)
        self._moved_s = self._loud_s = -math.inf

    @property
    def heard_s(self) -> float:
        """When listeners last had some."""
        return max(self._moved_s, self._loud_s)

    def playing(self, since_s: float) -> list[str]:
        """The sources that have had programme to give since then, heard or not."""
        return [
            name
            for name, source in self.sources.items()
            if source.moved_s > since_s or (source.is_loud and not self.is_still)
        ]

    def listen(self, levels: Levels, values: Mapping[str, Value], outputs: Collection[str], now_s: float) -> None:
        """Call it several times a second. `outputs` are those of our ends that are connected."""
        peaks_db = {"in": levels.programme_db, "cart": levels.cart_db}
        peaks_db |= zip(self._mics, levels.mics_db, strict=False)
        for name, peak_db in peaks_db.items():
            self.sources[name].listen(peak_db, LOUD_MIC_DB if name in MICS else LOUD_LINE_DB, now_s)
        self._loudness.add(levels.short_term_lufs, now_s)
        is_tone = levels.out_db - levels.short_term_lufs < TONE_CREST_DB
        self.is_still = self._loudness.stays_within(STILL_LU) and not is_tone

        if min(levels.out_db, levels.short_term_lufs) > FAINT_DB:
            for name, peak_db in peaks_db.items():
                if leaves_by(name, outputs) and peak_db + gain_db(name, values) > SILENT_DB:
                    if self.sources[name].moves or (name in MICS and levels.speech > 0.5):
                        self._moved_s = now_s
                    elif self.sources[name].is_loud and not self.is_still:
                        self._loud_s = now_s
        if self.is_still:  # so it has been noise for as long as that took to see
            self._loud_s = min(self._loud_s, now_s - STILL_S - SHORT_TERM_S)


def leaves_by(source: str, outputs: Collection[str]) -> bool:
    return "out" in outputs or ("voice" if source in MICS else "music") in outputs


def is_muted(mic: str, values: Mapping[str, Value]) -> bool:
    return bool(values[f"{mic}.mute"] or values["mics.mute"])


def is_closed(source: str, values: Mapping[str, Value]) -> bool:
    return values[f"{source}.gain"] == FADER_OFF_DB or (source in MICS and is_muted(source, values))


def gain_db(source: str, values: Mapping[str, Value]) -> float:
    """From an input to the sum."""
    unheard = source in MICS and (not values["out.mic"] or (source == MICS[0] and values["mic.talkback"]))
    return -math.inf if unheard or is_closed(source, values) else float(values[f"{source}.gain"])
