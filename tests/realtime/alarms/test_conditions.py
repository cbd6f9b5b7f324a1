"""When each alarm comes and goes, on a clock of our own."""

import pytest

from talkover.dsp.parameters import DEFAULTS, FADER_OFF_DB
from talkover.realtime.alarms.conditions import HOLD_S, Conditions, Readings
from talkover.realtime.alarms.watch import REVIEW_S
from talkover.realtime.jack.routing.choices import End
from talkover.realtime.readings import Levels, Status

COMPILE_S = 80  # the status has counted silence for this long when the first review comes
ROOM_DB = -70.0


class Show:
    """All is well until a test changes it."""

    def __init__(self, mics=1):
        self.conditions, self.now_s, self.silent_s = Conditions(mics, 0.0), 0.0, COMPILE_S
        self.values, self.sounding, self.limiting = dict(DEFAULTS), True, 0.0
        self.levels = Levels(mics_db=(ROOM_DB,) * 4, short_term_lufs=-23)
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
            self.air = self.conditions.review(
                Readings(status, self.levels, tuple(self.ends.values()), self.values, self.waiting), self.now_s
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
