"""What the music does between a presenter's phrases, and at an open microphone."""

import numpy as np
import pytest
from listening import geometry_at
from mixing import RATE, Mix, level_db, music, speech

from talkover.dsp.core.controls import set_controls
from talkover.dsp.core.hop import Hop
from talkover.dsp.engine.engine import Engine
from talkover.dsp.mixer.hold import Hold, earn_hold, move_duck
from talkover.dsp.native.records import allocate
from talkover.dsp.parameters import DEFAULTS

OPEN = {"mixer.trigger": "open"}


def room(seconds, level_db=-70):
    return np.random.default_rng(0).normal(scale=10 ** (level_db / 20), size=seconds * RATE).astype(np.float32)


def two_phrases():
    return speech(9, start_s=1, end_s=3) + speech(9, start_s=4, end_s=6) + room(9)


def cuts_db(mix, from_s, to_s):
    return np.array([mix.cut_db(start_s, start_s + 0.1) for start_s in np.arange(from_s, to_s, 0.1)])


def ducked_s(sounds):
    """How long the music is down in all, for (seconds that pass for speech, seconds of quiet) in turn."""
    hold, hop, hops = allocate(Hold), allocate(Hop), 0
    hop.geometry = geometry_at(RATE)
    set_controls(hop.controls, DEFAULTS)
    for sound in sounds:
        for present, seconds in zip((True, False), sound, strict=True):
            for _ in range(round(seconds / hop.geometry.hop_s)):
                if present:
                    earn_hold(hold, hop, 1.0)
                move_duck(hold, hop, present, 1.0)
                hops += hop.duck > 0.2
    return hops * hop.geometry.hop_s


@pytest.mark.slow
@pytest.mark.parametrize("release_ms", [100.0, 250.0])
def test_the_music_stays_down_through_a_breath_and_is_back_soon_after_the_link(release_ms):
    mix = Mix(music(9), two_phrases(), {"mixer.release": release_ms})
    assert cuts_db(mix, 3, 4).min() > mix.cut_db(2, 3) - 2 > 6
    assert mix.cut_db(8.1, 8.2) < 3


@pytest.mark.parametrize(("hold_ms", "back_by_s"), [(0.0, 2.7), (1000.0, 3.7), (3000.0, 5.7)])
def test_hold_is_how_long_the_cut_outlasts_a_phrase(hold_ms, back_by_s):
    values = {"mixer.hold": hold_ms, "mixer.release": 50.0}
    mix = Mix(music(7), speech(7, end_s=2) + room(7), values)
    assert mix.cut_db(back_by_s - 0.9, back_by_s - 0.8) > 2
    assert mix.cut_db(back_by_s, back_by_s + 0.1) < 0.5


def test_the_formant_method_holds_its_usual_cut_only_if_asked():
    values = {"mixer.method": "formant", "mixer.release": 50.0}
    held, free = (Mix(music(5), speech(5, -42, end_s=2) + room(5), values | {"mixer.hold": ms}) for ms in (1000.0, 0.0))
    assert held.cut_db(2.4, 2.9) > 1 > 0.1 > max(free.cut_db(2.4, 2.9), held.cut_db(3.6, 4))


@pytest.mark.slow
def test_a_bang_earns_no_hold_and_a_phrase_earns_all_of_it():
    assert ducked_s([(0.12, 3)]) < 0.3
    assert ducked_s([(1, 3)]) > 1 + DEFAULTS["mixer.hold"] / 1000


def test_bangs_do_not_add_up_to_a_hold():
    assert ducked_s([(0.12, 0.9)] * 10) < 3


def test_one_word_after_a_long_pause_in_a_link_is_still_held():
    assert ducked_s([(3, 2.5), (0.12, 3)]) - ducked_s([(3, 2.5)]) > DEFAULTS["mixer.hold"] / 1000


@pytest.mark.slow
def test_a_voice_in_two_seconds_of_reverb_is_held_like_a_dry_one():
    dry = speech(9, start_s=1, end_s=8)
    tail = room(2) * np.logspace(0, -3, 2 * RATE)
    wet = np.fft.irfft(np.fft.rfft(dry, 11 * RATE) * np.fft.rfft(tail, 11 * RATE))[: len(dry)]
    assert cuts_db(Mix(music(9), dry + wet * dry.std() / wet.std()), 1.5, 8).min() > 6


@pytest.mark.slow
@pytest.mark.parametrize("method", ["adaptive", "formant"])
def test_an_open_microphone_keeps_the_music_down_with_nobody_speaking(method):
    mix = Mix(music(7), speech(7, start_s=2, end_s=4) + room(7), OPEN | {"mixer.method": method})
    assert min(cuts_db(mix, 0.2, 2).min(), cuts_db(mix, 4.5, 6.9).min()) > 2
    assert mix.lift_db(0, 1.9) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("level_db", [-200, -96])
def test_a_microphone_that_is_switched_off_at_the_desk_is_not_open(level_db):
    assert Mix(music(2), room(2, level_db), OPEN).music_untouched()


@pytest.mark.parametrize("trigger", ["voice", "open"])
def test_the_mute_does_not_wait_for_the_hold(trigger):
    engine = Engine(RATE, {"mixer.trigger": trigger, "mixer.hold": 10000.0})
    engine.process(music(4)[: 2 * RATE], speech(4)[: 2 * RATE, None])
    engine.set({"mic.mute": True})
    out = engine.process(music(4)[2 * RATE :], speech(4)[2 * RATE :, None])[0]
    assert np.array_equal(out[-RATE // 2 :], music(4)[-RATE // 2 :])


def cued(cue, mics, values=None):
    """The song, and the bed that went out. The cue comes at 2.5 s."""
    engine, song, at = Engine(RATE, values or {}, mics=len(mics)), music(6), round(2.5 * RATE)
    pieces = [engine.process(song[:at], [mic[:at, None] for mic in mics])]
    engine.return_music() if cue == "return" else engine.set({cue: True})
    pieces.append(engine.process(song[at:], [mic[at:, None] for mic in mics]))
    bed = np.concatenate([out - voice[:, None] for out, voice in pieces])
    return lambda from_s, to_s: level_db(song, from_s, to_s, (400, 3000)) - level_db(bed, from_s, to_s, (400, 3000))


@pytest.mark.slow
@pytest.mark.parametrize("values", [{}, OPEN, {"mixer.clarity": 20.0}], ids=str)
@pytest.mark.parametrize("cue", ["return", "mics.mute", "mic.mute"])
def test_on_cue_the_music_is_back_in_three_tenths_of_a_second(cue, values):
    cut_db = cued(cue, [speech(6, -36, end_s=2.4) + room(6)], values)
    assert cut_db(2, 2.4) > 3 > cut_db(2.78, 2.82) and cut_db(3.2, 6) < 0.1


def test_a_return_outlasts_the_phrase_and_ends_with_the_next():
    cut_db = cued("return", [speech(6, end_s=3) + speech(6, start_s=4) + room(6)])
    assert cut_db(2.8, 4) < 1 and cut_db(4.5, 6) > 8


@pytest.mark.parametrize(("muted", "is_back"), [("mic2.mute", True), ("mic.mute", False)])
def test_of_several_microphones_only_the_one_that_spoke_ends_the_hold(muted, is_back):
    cut_db = cued(muted, [room(6), speech(6, end_s=2.4) + room(6)[::-1]])
    assert (cut_db(2.78, 2.82) < 3) == is_back


def test_an_open_microphone_keeps_the_music_down_when_another_that_never_spoke_is_muted():
    assert cued("mic.mute", [room(6), room(6)[::-1]], OPEN)(3, 6) > 8


def test_the_guests_open_microphone_takes_the_music_down_after_the_presenter_has_muted():
    engine, song = Engine(RATE, OPEN | {"mic2.mute": True}, mics=2), music(2)
    engine.process(song, [speech(2)[:, None], room(2)[:, None]])

    def cut_db(change):
        engine.set(change)
        out, _ = engine.process(song, [room(2)[::-1, None], room(2)[:, None]])
        return level_db(song, 1, 2, (400, 3000)) - level_db(out, 1, 2, (400, 3000))

    assert cut_db({"mic.mute": True}) < 0.1 and cut_db({"mic2.mute": False}) > 8


def test_a_mute_never_ends_a_return():
    engine, song, mics = Engine(RATE, OPEN, mics=2), music(2), [room(2)[:, None], room(2)[::-1, None]]
    engine.process(song, mics)
    engine.return_music()
    engine.process(song, mics)
    engine.set({"mic.mute": True})
    assert level_db(engine.process(song, mics)[0]) == pytest.approx(level_db(song), abs=0.1)
