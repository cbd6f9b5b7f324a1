"""A whole talk show on a real server: two presenters, a caller, a jingle and a recording."""

import numpy as np
import pytest
import soundfile
from live import OscApp, Running
from mixing import RATE, level_db, speech
from studio import muffled, tone, tone_db

from talkover.tools.live.private_server import wait_until
from talkover.tools.live.tape import Tape

SHOW_S = 6
SONG_HZ, JINGLE_HZ, MARKS_HZ = 6500, 7000, (8000, 9000, 10000)  # each voice carries its mark
TURNS_S, JINGLE_S, OUTRO_S = ((0.5, 1.7), (1.7, 2.9), (2.9, 4.1)), (4.6, 5.6), (0.1, 0.4)
INPUTS = ("in", "mic_L", "mic2", "mic3", "cart")
OUTPUTS = ("out_L", "cue_L", "minus1", "minus2", "minus3")
PATCH = [
    *(f"--connect={ours}=player:{track}" for track, ours in enumerate(INPUTS, 1)),
    *(f"--connect={ours}=recorder:{track}" for track, ours in enumerate(OUTPUTS, 1)),
]


def voice(mic, seconds, start_s, end_s):
    words = muffled(speech(seconds, -26, start_s, end_s))
    return words + tone(MARKS_HZ[mic], seconds, -46, start_s, end_s)[:, 0]


def play(server, *tracks):
    """What each output heard."""
    with Tape(np.column_stack(tracks), len(OUTPUTS), server.name) as tape:
        ports = (*tape.player.outports, *tape.recorder.inports)
        wait_until(lambda: all(port.number_of_connections for port in ports), "Talkover to connect its ports")
        tape.roll()
        return dict(zip(OUTPUTS, tape.finish().T, strict=True))


def test_a_whole_show(server, tmp_path):
    song, jingle = tone(SONG_HZ, SHOW_S, -22), tone(JINGLE_HZ, SHOW_S, -22, *JINGLE_S)
    voices = [voice(mic, SHOW_S, *turn_s) for mic, turn_s in enumerate(TURNS_S)]
    desk = ("stream", "--studio", "--mics", 3, "--set", "mixer.hold=100", "--record", tmp_path / "takes")
    with Running(server.environment, *desk, *PATCH) as talkover, OscApp(talkover.osc_port) as app:
        talkover.wait_for_log("recording to")
        show = play(server, song, *voices, jingle)

        # During the next song, the presenter speaks to the caller off air and listens to a jingle.
        for address, value in {"/mic/talkback": 1, "/mic3/mute": 1, "/cart/gain": -80.0, "/cart/cue": 1}.items():
            app.send(address, value)
        wait_until(lambda: [app.ask(f"/tally/{mic}")[0] for mic in ("mic", "mic2", "mic3")] == [0, 1, 0], "tallies")
        aside = play(
            server, tone(SONG_HZ, 1, -22), voice(0, 1, 0, 1), np.zeros(RATE), voice(2, 1, 0, 1), tone(JINGLE_HZ, 1, -22)
        )

    air, song_db = show["out_L"], tone_db(show["out_L"], SONG_HZ, *OUTRO_S)
    for speaker, (start_s, end_s) in enumerate(TURNS_S):
        turn_s, mark_hz = (start_s + 0.4, end_s), MARKS_HZ[speaker]
        assert level_db(air, *turn_s, (100, 5000)) > -26 and tone_db(air, SONG_HZ, *turn_s) < song_db - 6
        for listener in range(3):
            heard = show[f"minus{listener + 1}"]
            against_air_db = tone_db(heard, mark_hz, *turn_s) - tone_db(air, mark_hz, *turn_s)
            assert against_air_db < -60 if listener == speaker else abs(against_air_db) < 1.5
            assert tone_db(heard, SONG_HZ, *turn_s) == pytest.approx(tone_db(air, SONG_HZ, *turn_s), abs=1.5)
    for heard in show.values():
        assert tone_db(heard, JINGLE_HZ, 5.2, 5.6) > max(tone_db(heard, SONG_HZ, 5.2, 5.6) + 9, -26)
        assert np.abs(heard).max() <= 10 ** (-1 / 20)
    np.testing.assert_allclose(show["cue_L"], air, atol=1e-5)

    sources = {"song": SONG_HZ, "jingle": JINGLE_HZ, "presenter": MARKS_HZ[0], "caller": MARKS_HZ[2]}
    assert {
        port: [name for name, hz in sources.items() if tone_db(heard, hz, 0.3) > -90] for port, heard in aside.items()
    } == {
        "out_L": ["song"],
        "cue_L": ["jingle"],
        "minus1": ["song"],
        "minus2": ["song", "presenter"],
        "minus3": ["song", "presenter"],
    }

    (take,) = (tmp_path / "takes").iterdir()
    tracks = {
        "in": song[:, 0],
        "mic1": voices[0],
        "mic2": voices[1],
        "mic3": voices[2],
        "cart": jingle[:, 0],
        "show": air,
    }
    recorded = {name: soundfile.read(take / f"{name}.flac", always_2d=True)[0][:, 0] for name in tracks}
    start = np.argmax(np.abs(recorded["in"]) > 0.01) - np.argmax(np.abs(song) > 0.01)
    for name, track in tracks.items():
        np.testing.assert_allclose(recorded[name][start : start + len(track)], track, atol=2**-23, err_msg=name)
    assert float((take / "labels.txt").read_text().split()[0]) == pytest.approx(start / RATE + TURNS_S[0][0], abs=0.5)
