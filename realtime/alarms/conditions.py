"""When each alarm is raised, and its words. It is given readings and the time, and touches nothing."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from talkover.dsp.engine.ports import MINUSES
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import FADER_OFF_DB, MICS
from talkover.realtime.jack.routing.choices import End
from talkover.realtime.jack.routing.graph import ON_AIR_ENDS
from talkover.realtime.readings import Levels, Status

KINDS = {
    "dead_air": "No sound has gone out for alarm.silence",
    "unpatched": "An input or the output has nothing connected",
    "lost": "A source or destination is not there",
    "mic_silent": "An open microphone has given nothing for alarm.silence",
    "mic_clipping": "An open microphone clips",
    "limiter": "The limiter works hard",
    "compiling": "A setting waits for its code, after a first start",
}

GAP_S = 2.0  # a pause this long still counts as on air
JUST_NOW_S = 0.5  # under the shortest alarm.silence
FAINT_LUFS = -50.0  # the room behind an open microphone is no programme
SETTLING_S = 1.5  # connections take a moment after a start or a change
DEAD_MIC_DB = -80.0  # a working microphone peaks over this in a quiet room
HOLD_S = 5.0  # for clipping and the limiter, so that the alarm can be read
HARD_LIMITING_S = 0.25  # of each HOLD_S

_OFF_AIR_ENDS = ("cart", "cue", *MINUSES)  # a show goes on without these: a cart player may quit after each jingle
_EXAMPLES = {"in": "in=mpv", "mic": "mic=system:capture_1", "out": "out=system"}


class Alarm(NamedTuple):
    kind: str
    title: str
    advice: str
    grave: bool = False  # listeners lose sound


class Air(NamedTuple):
    on_air: bool = False
    alarms: tuple[Alarm, ...] = ()  # the grave ones first


class Readings(NamedTuple):
    status: Status
    levels: Levels
    ends: Sequence[End]
    values: Mapping[str, Value]
    waiting: Sequence[str] = ()  # parameters whose code is not compiled yet


def title_of_end(end: str, mics: int) -> str:
    if end in MICS:
        return f"Microphone {MICS.index(end) + 1}" if mics > 1 else "Microphone"
    if end in MINUSES:
        return f"Mix-minus {MINUSES.index(end) + 1}"
    return {"in": "Music", "cart": "Cart", "out": "Output", "cue": "Cue"}.get(end, f"Direct {end}")


class Conditions:
    def __init__(self, mics: int, now_s: float) -> None:
        self._mics, self._started_s = MICS[:mics], now_s
        self._since_s: dict[tuple[str, str], float] = {}
        self._clips: dict[str, int] = defaultdict(int)
        self._clipped_s: dict[str, float] = defaultdict(lambda: -math.inf)
        self._limited_s: deque[tuple[float, float]] = deque()  # the engine's total at each recent review
        self._limited_hard_s = -math.inf

    def review(self, readings: Readings, now_s: float) -> Air:
        """Call it a few times a second."""
        running_s, allowed_s = now_s - self._started_s, float(readings.values["alarm.silence"])
        goes_out = any(end.connected for end in readings.ends if end.name in ON_AIR_ENDS)
        # The status counts from the start of the process, so a time that long means that nothing has sounded yet.
        sounding = readings.status.out_silent_s < min(GAP_S, allowed_s, running_s - 0.01)
        silent = min(readings.status.out_silent_s, running_s) >= allowed_s
        alarms = [*self._of_ends(readings, now_s), *self._of_mics(readings, now_s), *self._of_limiter(readings, now_s)]
        if readings.waiting:
            alarms.append(Alarm("compiling", "Still compiling", f"No effect yet: {', '.join(readings.waiting)}."))
        audible = goes_out and readings.levels.short_term_lufs > FAINT_LUFS
        if self._lasted_s(("inaudible", "out"), not audible, now_s) >= allowed_s or silent:
            alarms.insert(0, Alarm("dead_air", "Dead air", _why_dead(readings, goes_out), grave=True))
        return Air(sounding and audible, tuple(sorted(alarms, key=lambda alarm: not alarm.grave)))

    def _of_ends(self, readings: Readings, now_s: float) -> Iterator[Alarm]:
        unpatched = []
        for end in readings.ends:
            title = title_of_end(end.name, len(self._mics))
            if self._lasted_s(("lost", end.name), bool(end.lost), now_s) >= SETTLING_S:
                advice = f"Waiting for {', '.join(end.lost)}. Start it or plug it in, or choose another under Patch."
                yield Alarm("lost", f"{title} lost", advice, grave=not end.connected and end.name not in _OFF_AIR_ENDS)
            bare = not end.connected and not end.lost and _is_needed(end, readings)
            if self._lasted_s(("unpatched", end.name), bare, now_s) >= SETTLING_S:
                unpatched.append(end.name)
        if unpatched:
            names = ", ".join(title_of_end(end, len(self._mics)).lower() for end in unpatched).capitalize()
            title = f"{names} not connected" if any(e.connected for e in readings.ends) else "Nothing is connected"
            flags = " ".join(f"--connect {_EXAMPLES.get(end, f'{end}=PORT')}" for end in unpatched)
            advice = f"Choose under Patch on the control page, or start with options such as {flags}"
            yield Alarm("unpatched", title, advice, grave="out" in unpatched)

    def _of_mics(self, readings: Readings, now_s: float) -> Iterator[Alarm]:
        connected, values = {end.name for end in readings.ends if end.connected}, readings.values
        for mic, peak_db, clips in zip(self._mics, readings.levels.mics_db, readings.levels.mic_clips, strict=False):
            if clips > self._clips[mic]:
                self._clipped_s[mic] = now_s
            self._clips[mic] = clips
            silent_s = self._lasted_s(("silent", mic), mic in connected and peak_db < DEAD_MIC_DB, now_s)
            if values["mics.mute"] or values[f"{mic}.mute"] or values[f"{mic}.gain"] == FADER_OFF_DB:
                continue
            title = title_of_end(mic, len(self._mics))
            # With the trigger `open`, the desk's own switch silences the microphone between links.
            if silent_s >= float(values["alarm.silence"]) and values.get("mixer.trigger") != "open":
                yield Alarm("mic_silent", f"{title} is silent", "Check its cable, its switch and its phantom power.")
            if now_s - self._clipped_s[mic] < HOLD_S:
                yield Alarm("mic_clipping", f"{title} clips", "Turn it down at the sound card; a fader cannot mend it.")

    def _of_limiter(self, readings: Readings, now_s: float) -> Iterator[Alarm]:
        recent, total_s = self._limited_s, readings.levels.limited_s
        if recent and total_s < recent[-1][1]:  # a new engine
            recent.clear()
        recent.append((now_s, total_s))
        while now_s - recent[0][0] > HOLD_S:
            recent.popleft()
        if total_s - recent[0][1] >= HARD_LIMITING_S and total_s > recent[-2][1]:
            self._limited_hard_s = now_s
        if now_s - self._limited_hard_s < HOLD_S:
            yield Alarm("limiter", "Limiter works hard", "Turn down the output, or the source that is too loud.")

    def _lasted_s(self, condition: tuple[str, str], holds: bool, now_s: float) -> float:
        if not holds:
            self._since_s.pop(condition, None)
            return 0.0
        return now_s - self._since_s.setdefault(condition, now_s)


def _is_needed(end: End, readings: Readings) -> bool:
    """A finished mix needs no microphone, direct outputs can stand in for the sum, and a user may want no input."""
    if end.name == "out":
        return not any(other.connected for other in readings.ends if other.name in ("music", "voice"))
    finished_mix = readings.values["balance.voice"] or readings.values["balance.background"]
    return end.chosen != "" and (end.name == "in" or (end.name in MICS and not finished_mix))


def _why_dead(readings: Readings, goes_out: bool) -> str:
    if not readings.status.rate_hz:
        return "The JACK or PipeWire server is not running."
    if not goes_out:
        return "The output goes nowhere. Connect it under Patch."
    if readings.values["out.gain"] == FADER_OFF_DB:
        return "The output fader is closed."
    if readings.status.out_silent_s < JUST_NOW_S:
        return "Only faint sound goes out. Check the player and the faders."
    if min(readings.status.in_silent_s, readings.status.mic_silent_s) < JUST_NOW_S:
        return "Sound comes in and none goes out. Check the faders and mute."
    return "No sound comes in. Check the player and the microphone."
