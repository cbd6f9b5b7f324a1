"""When each alarm comes and goes, on a clock of our own."""

import math
import random

import pytest

from talkover.dsp.parameters import DEFAULTS, FADER_OFF_DB
from talkover.realtime.alarms.conditions import HOLD_S, Conditions, Readings
from talkover.realtime.alarms.watch import REVIEW_S
from talkover.realtime.jack.routing.choices import End
from talkover.realtime.readings import Levels, Status

COMPILE_S = 80  # the status has counted silence for this long when the first review comes
ROOM_DB, MUSIC_DB = -70.0, -10.0
METER_FALL_DB = 29 * REVIEW_S


class Show:
    """All is well until a test changes it."""

    def __init__(self, mics=1):
        self.conditions, self.now_s, self.silent_s = Conditions(mics, 0.0), 0.0, COMPILE_S
        self.values, self.sounding, self.limiting = dict(DEFAULTS), True, 0.0
        self.levels = Levels(MUSIC_DB, (ROOM_DB,) * 4, MUSIC_DB, short_term_lufs=-23)
        self.wander_lu = 0.5  # the loudness of music never stands still
        self.waiting = ()
        self.ends = {name: End(name, ("Card",), (), None, ()) for name in ("in", "out", *("mic", "mic2")[:mics])}

    def unplug(self, *names, **end):
        self.ends |= {name: self.ends[name]._replace(connected=(), **end) for name in names}

    def after(self, seconds):
        for _ in range(round(seconds / REVIEW_S)):
            self.now_s += REVIEW_S
            self.silent_s = 0 if self.sounding else self.silent_s + REVIEW_S
            self.levels = self.levels._replace(limited_s=self.levels.limited_s + self.limiting * REVIEW_S)
            status = Status(48000, 128, 1.0, 0, 0, 0, *[self.silent_s] * 3)
            lufs = self.levels.short_term_lufs + self.wander_lu * math.sin(self.now_s)
            levels = self.levels._replace(short_term_lufs=lufs) if self.sounding else self.levels.stalled()
            self.air = self.conditions.review(
                Readings(status, levels, tuple(self.ends.values()), self.values, self.waiting), self.now_s
            )
        return self.air.on_air, [alarm.title for alarm in self.air.alarms]


@pytest.fixture
def show():
    return Show()


def test_a_good_show_with_a_quiet_room_raises_nothing(show):
    assert show.after(600) == (True, [])


def test_it_is_not_on_air_before_the_first_sound_nor_dead_for_the_time_that_it_compiled(show):
    show.sounding = False
    assert [show.after(0.5), show.after(9), show.after(0.5)] == [(False, []), (False, []), (False, ["Dead air"])]


@pytest.mark.parametrize("allowed_s", [3, 10, 60])
def test_a_pause_is_on_air_a_silence_is_not_and_a_long_one_is_dead_air(show, allowed_s):
    show.values["alarm.silence"] = allowed_s
    show.after(5)
    show.sounding = False
    assert [show.after(1.5), show.after(allowed_s - 2)] == [(True, []), (False, [])]
    assert show.after(0.5) == (False, ["Dead air"])
    show.sounding = True
    assert show.after(0.5) == (True, [])


def test_the_room_behind_an_open_microphone_does_not_hide_dead_air(show):
    show.levels = show.levels._replace(short_term_lufs=-55)
    assert [show.after(5), show.after(6)] == [(False, []), (False, ["Dead air"])]
    assert "faint" in show.air.alarms[0].advice


def stop_the_player(show, mic_db, line_db=-100.0):
    """Returns how long dead air takes. The meters fall as the engine's do, and noise wanders by 4 dB."""
    show.levels = show.levels._replace(mics_db=(mic_db,) * 4)
    show.after(20)
    chance, stopped_s, show.wander_lu = random.Random(0), show.now_s, 0.04
    while "Dead air" not in [alarm.title for alarm in show.air.alarms] and show.now_s < stopped_s + 60:
        music_db = max(show.levels.programme_db - METER_FALL_DB, line_db)
        room_db = mic_db + chance.uniform(-2, 2)
        lufs = -23 if show.now_s < stopped_s + 3 - REVIEW_S else max(line_db - 4, mic_db - 10)
        show.levels = Levels(music_db, (room_db,) * 4, max(music_db, room_db), short_term_lufs=lufs)
        show.after(REVIEW_S)
    return show.now_s - stopped_s


@pytest.mark.parametrize(
    ("mic_db", "line_db", "advice"),
    [
        (-68, -100, "No sound comes in"),
        (-30, -100, "No music comes in, and nobody speaks"),
        (-12, -100, "No music comes in, and nobody speaks"),
        (-68, -43, "gives only noise or hum"),
        (-68, -20, "gives only noise or hum"),
    ],
)
def test_dead_air_comes_on_time_over_steady_noise_or_hum(show, mic_db, line_db, advice):
    assert stop_the_player(show, mic_db, line_db) == pytest.approx(10, abs=0.5)
    assert advice in show.air.alarms[0].advice and show.air.dead_air_s >= 10 and not show.air.on_air


def test_a_line_up_tone_is_on_air(show):
    show.levels, show.wander_lu = Levels(-18, (ROOM_DB,) * 4, -18, short_term_lufs=-18), 0
    assert show.after(60) == (True, []) and show.air.dead_air_s == 0


def talk(show, seconds):
    for _ in range(seconds):
        for level_db in (-45, -25):
            show.levels = show.levels._replace(mics_db=(level_db,) * 4)
            show.after(0.5)


@pytest.mark.parametrize(
    ("music_db", "values", "advice"),
    [
        (-100, {"mic.mute": True}, "Microphone has sound, but it is muted."),
        (-100, {"mics.mute": True}, "Microphone has sound, but it is muted."),
        (-100, {"mic.gain": FADER_OFF_DB}, "Microphone has sound, but its fader is closed."),
        (-100, {"mic.talkback": True}, "Microphone has sound, but mic.talkback is on."),
        (-100, {"out.mic": False}, "Microphone has sound, but out.mic is off."),
        (MUSIC_DB, {"in.gain": FADER_OFF_DB, "mic.mute": True}, "Music has sound, but its fader is closed."),
    ],
)
def test_the_advice_names_what_keeps_a_source_off_air(show, music_db, values, advice):
    show.levels = show.levels._replace(programme_db=music_db)
    show.values |= values
    talk(show, 11)
    assert show.air.alarms[0].advice == advice
    show.values = DEFAULTS
    talk(show, 1)
    assert show.air.on_air and not show.air.alarms


@pytest.mark.parametrize(("direct", "on_air"), [("music", True), ("voice", False)])
def test_a_direct_output_is_on_air_only_while_its_own_part_sounds(show, direct, on_air):
    show.ends[direct] = show.ends["out"]._replace(name=direct)
    show.unplug("out")
    assert show.after(11) == (on_air, [] if on_air else ["Dead air"])


def test_a_jingle_is_programme(show):
    show.levels = show.levels._replace(programme_db=-100, cart_db=MUSIC_DB)
    assert show.after(30) == (True, [])


def test_a_pair_that_has_lost_a_side_is_a_grave_alarm(show):
    show.ends["out"] = show.ends["out"]._replace(loose=(("right", "Card"),))
    assert show.after(2) == (True, ["Output half connected"]) and show.air.alarms[0].grave


def test_a_line_that_has_spoken_may_be_silent_until_it_is_connected_anew(show):
    talk(show, 3)
    show.levels = show.levels._replace(mics_db=(-100,) * 4)
    assert show.after(600) == (True, [])
    show.ends["mic"] = show.ends["mic"]._replace(connected=("Another",))
    assert show.after(11) == (True, ["Microphone is silent"])


def test_a_setting_that_has_no_effect_yet_is_named(show):
    show.waiting = ["vocals.gain"]
    assert show.after(1) == (True, ["Still compiling"]) and "vocals.gain" in show.air.alarms[0].advice


def test_sound_that_goes_nowhere_is_not_on_air(show):
    show.unplug("out")
    assert show.after(3) == (False, ["Output not connected"])
    assert show.after(10) == (False, ["Dead air", "Output not connected"])


def test_with_nothing_connected_it_says_what_to_do_and_a_finished_mix_needs_no_microphone(show):
    show.values["balance.background"] = -8.0
    show.unplug("in", "mic", "out")
    assert show.after(3) == (False, ["Nothing is connected"])
    assert show.air.alarms[0].advice.endswith("--connect in=mpv --connect out=system")


def test_an_input_that_the_user_has_set_to_nothing_is_no_fault(show):
    show.unplug("in", chosen="")
    assert show.after(30) == (True, [])


def test_a_lost_source_is_named_but_a_moment_between_two_tracks_is_not(show):
    show.unplug("in", lost=("mpv",))
    assert [show.after(1), show.after(1)] == [(True, []), (True, ["Music lost"])]
    assert "mpv" in show.air.alarms[0].advice


@pytest.mark.parametrize("closed", [{"mic2.mute": True}, {"mic2.gain": FADER_OFF_DB}, {"mixer.trigger": "open"}])
def test_a_microphone_that_gives_nothing_is_named_while_it_is_open(closed):
    show = Show(mics=2)
    show.levels = show.levels._replace(mics_db=(ROOM_DB, -100, -100, -100))
    show.values |= closed
    assert show.after(11) == (True, [])
    show.values = DEFAULTS
    assert show.after(0.5) == (True, ["Microphone 2 is silent"])


def test_one_clip_stays_long_enough_to_be_read_and_a_new_engine_is_no_clip(show):
    show.levels = show.levels._replace(mic_clips=(1, 0, 0, 0))
    assert [show.after(HOLD_S), show.after(0.5)] == [(True, ["Microphone clips"]), (True, [])]
    show.levels = show.levels._replace(mic_clips=(0, 0, 0, 0))
    assert show.after(0.5) == (True, [])


def test_a_limiter_that_catches_a_peak_is_no_alarm_and_one_that_works_hard_is(show):
    seen = []
    for show.limiting, seconds in ((0.01, 60), (0.5, 1), (0, HOLD_S)):
        seen += [show.after(seconds)[1]]
    assert seen == [[], ["Limiter works hard"], []]


def test_old_clips_and_limiting_raise_nothing_after_the_server_has_stalled(show):
    show.levels = moving = show.levels._replace(mic_clips=(3, 0, 0, 0), limited_s=20.0)
    assert show.after(2 * HOLD_S) == (True, [])
    show.levels = moving.stalled()
    assert show.after(3) == (False, [])
    show.levels = moving
    assert show.after(0.5) == (True, [])
