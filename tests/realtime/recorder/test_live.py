"""`talkover run --record` on real servers."""

import signal

import numpy as np
import pytest
import soundfile
from command import refusal
from live import PORTS_OF_A_TEST, OscApp, Running

from talkover.tools.lab.rig.pipewire import PrivatePipeWire
from talkover.tools.live.private_server import PrivateServer, wait_until
from talkover.tools.live.tape import Tape

STEP = 2.0**-23


def saved_s(take):
    """The length that the last track to be written states."""
    frames = soundfile.info(take / "mic1.flac").frames
    return frames / 48000 if frames < 1 << 36 else 0


def test_a_take_holds_what_came_in_and_what_went_out(server, tmp_path):
    audio = np.random.default_rng(0).uniform(-0.1, 0.1, (24000, 4)).astype(np.float32)
    with (
        Running(server.environment, "--record", tmp_path / "takes") as talkover,
        OscApp(talkover.osc_port) as app,
        Tape(audio, 2, server.name) as tape,
    ):
        assert app.ask("/record") == [1]
        talkover.wait_for_log("recording to")
        talkover.oscsend("/record", "i", 0)
        talkover.wait_for_log("recorded 0:00")
        assert (app.ask("/record"), app.ask("/recording/time")) == ([0], [0]) and app.ask("/recording/free")[0] > 0
        app.send("/record/toggle")
        assert app.ask("/record") == [1]
        tape.insert("talkover")
        tape.roll()
        aired = tape.finish()
    _, take = sorted((tmp_path / "takes").iterdir())
    music, mic, show = (soundfile.read(take / f"{track}.flac")[0] for track in ("in", "mic1", "show"))
    start = np.flatnonzero(music[:, 0])[0]
    assert len(music) == len(mic) == len(show)
    assert np.abs(np.hstack([music, mic, show])[start : start + len(audio)] - np.hstack([audio, aired])).max() < STEP


@pytest.mark.parametrize("kind", [PrivateServer, PrivatePipeWire])
def test_a_take_outlasts_a_restart_of_the_server_and_plays_after_a_kill(kind, tmp_path):
    with (
        kind() as server,
        Running(server.environment, "--record", tmp_path / "takes") as talkover,
        OscApp(talkover.osc_port) as app,
    ):
        talkover.wait_for_log("recording to")
        server.stop(signal.SIGKILL)
        talkover.wait_for_log("alarm: gap in the recording")
        assert app.ask("/alarm/disk") == [1]
        server.start()
        talkover.wait_for_log("on air as", 2)
        (take,) = (tmp_path / "takes").iterdir()
        wait_until(lambda: app.status().period_frames, "a cycle")
        reached_s = app.ask("/recording/time")[0] + 1
        wait_until(lambda: saved_s(take) > reached_s, "the take to go on")
        talkover.process.kill()
    assert all(len(soundfile.read(path)[0]) > reached_s * 48000 for path in take.glob("*.flac"))
    assert "\tGap: there was no audio server\n" in (take / "labels.txt").read_text()


def test_a_folder_that_cannot_be_made_is_refused_at_once(tmp_path):
    (tmp_path / "file").touch()
    assert "cannot record in" in refusal("run", *PORTS_OF_A_TEST, "--record", tmp_path / "file")
