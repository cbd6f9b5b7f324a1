"""When each alarm is raised, and its words. It is given readings and the time, and touches nothing."""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from talkover.dsp.engine.ports import MINUSES
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import FADER_OFF_DB, MICS
from talkover.realtime.alarms.programme import Programme, gain_db, is_closed, is_muted, leaves_by
from talkover.realtime.jack.routing.choices import End
from talkover.realtime.jack.routing.graph import ON_AIR_ENDS
from talkover.realtime.readings import Levels, Status
from talkover.realtime.recorder.recorder import Recording

KINDS = {
    "dead_air": "No programme has gone out for alarm.silence",
    "unpatched": "An input or the output has nothing connected, or only one side",
    "lost": "A source or destination is not there",
    "mic_silent": "An open microphone that has not spoken yet has given nothing for alarm.silence",
    "mic_clipping": "An open microphone clips",
    "limiter": "The limiter works hard",
    "disk": "The recording's disk is slow, full or failing, or the recording has a gap",
    "compiling": "A setting waits for its code after a first start, or some code does not compile",
}

GAP_S = 2.0  # a pause this long still counts as on air
SETTLING_S = 1.5  # connections take a moment after a start or a change
DEAD_MIC_DB = -80.0  # a working microphone peaks over this in a quiet room
SPOKEN_REVIEWS = 3  # in which a line has moved; the click of a plug shows in one
HOLD_S = 5.0  # for clipping and the limiter, so that the alarm can be read
HARD_LIMITING_S = 0.25  # of each HOLD_S
SLOW_DISK_S = 4.0  # of recording that the disk has yet to take
LITTLE_ROOM_S = 900.0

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
    dead_air_s: float = 0.0  # 0 until it is an alarm


class Readings(NamedTuple):
    status: Status
    levels: Levels
    ends: Sequence[End]
    values: Mapping[str, Value]
    waiting: Sequence[str] = ()  # parameters whose code is not compiled yet
    recording: Recording = Recording()
    compile_failures: Sequence[str] = ()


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
        self._programme = Programme(mics)
        self._spoken: dict[str, tuple[tuple[str, ...], int]] = {}  # each line's source, and how often it has moved
        self._clips: dict[str, int] = defaultdict(int)
        self._clipped_s: dict[str, float] = defaultdict(lambda: -math.inf)
        self._limited_s: deque[tuple[float, float]] = deque()  # the engine's total at each recent review
        self._limited_hard_s = -math.inf

    def review(self, readings: Readings, now_s: float) -> Air:
        """Call it a few times a second."""
        outputs = [end.name for end in readings.ends if end.connected and end.name in ON_AIR_ENDS]
        self._programme.listen(readings.levels, readings.values, outputs, now_s)
        # The meters stand still when the server does, and the status goes on counting.
        pause_s = max(now_s - self._programme.heard_s, readings.status.out_silent_s)
        dead_s, allowed_s = min(pause_s, now_s - self._started_s), float(readings.values["alarm.silence"])
        alarms = [*self._of_ends(readings, now_s), *self._of_mics(readings, now_s), *self._of_limiter(readings, now_s)]
        alarms += [*_of_recording(readings.recording), *_of_compiler(readings.waiting, readings.compile_failures)]
        if is_dead := dead_s >= allowed_s:
            lately_s = min(dead_s / 2, HOLD_S)  # not the whole pause: its first review may still hold the last sound
            advice = self._why_dead(readings, outputs, self._programme.playing(now_s - lately_s))
            alarms.insert(0, Alarm("dead_air", "Dead air", advice, grave=True))
        alarms.sort(key=lambda alarm: not alarm.grave)
        return Air(bool(outputs) and pause_s < min(GAP_S, allowed_s), tuple(alarms), round(dead_s, 2) * is_dead)

    def _why_dead(self, readings: Readings, outputs: Collection[str], playing: Sequence[str]) -> str:
        values, sources = readings.values, self._programme.sources
        if not readings.status.rate_hz:
            return "The JACK or PipeWire server is not running."
        if not outputs:
            return "The output goes nowhere. Connect it under Patch."
        if values["out.gain"] == FADER_OFF_DB:
            return "The output fader is closed."
        if playing:
            title = title_of_end(playing[0], len(self._mics))
            return f"{title} has sound, but {_why_unheard(playing[0], values, outputs)}"
        music = "The music input gives only noise or hum" if sources["in"].sounds else "No music comes in"
        if all(is_closed(mic, values) for mic in self._mics):
            which = "the microphone is" if len(self._mics) == 1 else "the microphones are"
            return f"{music}, and {which} {'muted' if is_muted(MICS[0], values) else 'faded out'}."
        if any(source.sounds for source in sources.values()):
            return f"{music}, and nobody speaks. Check the player."
        return "No sound comes in. Check the player and the microphone."

    def _of_ends(self, readings: Readings, now_s: float) -> Iterator[Alarm]:
        unpatched = []
        for end in readings.ends:
            title = title_of_end(end.name, len(self._mics))
            if self._lasted_s(("lost", end.name), bool(end.lost), now_s) >= SETTLING_S:
                advice = f"Waiting for {', '.join(end.lost)}. Start it or plug it in, or choose another under Patch."
                yield Alarm("lost", f"{title} lost", advice, grave=not end.connected and end.name not in _OFF_AIR_ENDS)
            if self._lasted_s(("loose", end.name), bool(end.loose), now_s) >= SETTLING_S:
                side, other = end.loose[0]
                advice = f"Its {side} side is not connected to {other}. Choose it again under Patch."
                yield Alarm("unpatched", f"{title} half connected", advice, grave=end.name in ("in", *ON_AIR_ENDS))
            if self._lasted_s(("on air", end.name), bool(end.on_air), now_s) >= SETTLING_S:
                advice = (
                    f"The output goes to {', '.join(end.on_air)}, so listeners would hear it. Choose another place."
                )
                yield Alarm("unpatched", f"{title} not connected", advice)
            bare = not end.connected and not end.lost and _is_needed(end, readings)
            if self._lasted_s(("unpatched", end.name), bare, now_s) >= SETTLING_S:
                unpatched.append(end.name)
        if unpatched:
            names = ", ".join(title_of_end(end, len(self._mics)) for end in unpatched)
            title = f"Not connected: {names}" if unpatched[1:] else f"{names} not connected"  # a phone cuts its end off
            if not any(end.connected for end in readings.ends):
                title = "Nothing is connected"
            flags = " ".join(f"--connect {_EXAMPLES.get(end, f'{end}=PORT')}" for end in unpatched)
            advice = f"Choose under Patch on the control page, or start with options such as {flags}"
            yield Alarm("unpatched", title, advice, grave="out" in unpatched)

    def _of_mics(self, readings: Readings, now_s: float) -> Iterator[Alarm]:
        connected, values = {end.name: end.connected for end in readings.ends}, readings.values
        for mic, peak_db, clips in zip(self._mics, readings.levels.mics_db, readings.levels.mic_clips, strict=False):
            if clips > self._clips[mic]:
                self._clipped_s[mic] = now_s
            self._clips[mic] = clips
            has_spoken = self._has_spoken(mic, connected.get(mic, ()))
            is_silent = bool(connected.get(mic)) and peak_db < DEAD_MIC_DB and not has_spoken
            silent_s = self._lasted_s(("silent", mic), is_silent, now_s)
            if is_closed(mic, values):
                continue
            title = title_of_end(mic, len(self._mics))
            # With the trigger `open`, the desk's own switch silences the microphone between links.
            if silent_s >= float(values["alarm.silence"]) and values.get("mixer.trigger") != "open":
                yield Alarm("mic_silent", f"{title} is silent", "Check its cable, its switch and its phantom power.")
            if now_s - self._clipped_s[mic] < HOLD_S:
                yield Alarm("mic_clipping", f"{title} clips", "Turn it down at the sound card; a fader cannot mend it.")

    def _has_spoken(self, mic: str, connected: tuple[str, ...]) -> bool:
        """Since it was connected. A guest's line gives digital silence while they listen."""
        source, reviews = self._spoken.get(mic, ((), 0))
        reviews = reviews + self._programme.sources[mic].moves if source == connected else 0
        self._spoken[mic] = connected, reviews
        return reviews >= SPOKEN_REVIEWS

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


def _of_recording(recording: Recording) -> Iterator[Alarm]:
    if recording.fault:
        advice = f"Nothing is saved: {recording.fault}. The recording goes on by itself once that is mended."
        yield Alarm("disk", "Cannot record", advice)
    elif recording.behind_s >= SLOW_DISK_S:
        yield Alarm("disk", "Disk too slow", "Stop whatever else uses it, or record on a quicker one.")
    elif recording.is_on and recording.room_s is not None and recording.room_s < LITTLE_ROOM_S:
        minutes = recording.room_s // 60
        yield Alarm("disk", "Disk nearly full", f"About {minutes:.0f} min are left. Move old takes away.")
    if recording.gap:
        yield Alarm("disk", "Gap in the recording", f"It is filled with silence, and has a label: {recording.gap}.")


def _of_compiler(waiting: Sequence[str], failures: Sequence[str]) -> Iterator[Alarm]:
    no_effect = [f"No effect yet: {', '.join(waiting)}."] if waiting else []
    if failures:
        yield Alarm("compiling", "Cannot compile", " ".join([*no_effect, *(f"Talkover {one}." for one in failures)]))
    elif waiting:
        yield Alarm("compiling", "Still compiling", no_effect[0])


def _is_needed(end: End, readings: Readings) -> bool:
    """A finished mix needs no microphone, direct outputs can stand in for the sum, and a user may want no input."""
    if end.name == "out":
        return not any(other.connected for other in readings.ends if other.name in ("music", "voice"))
    finished_mix = readings.values["balance.voice"] or readings.values["balance.background"]
    return end.chosen != "" and (end.name == "in" or (end.name in MICS and not finished_mix))


def _why_unheard(source: str, values: Mapping[str, Value], outputs: Collection[str]) -> str:
    if source in MICS and is_muted(source, values):
        return "it is muted."
    if is_closed(source, values):
        return "its fader is closed."
    if gain_db(source, values) == -math.inf:
        return f"{'mic.talkback is on' if values['out.mic'] else 'out.mic is off'}."
    if not leaves_by(source, outputs):
        return f"only the direct {'music' if source in MICS else 'voice'} is connected. Connect the output under Patch."
    return "only faint sound goes out. Check its level and the faders."
