"""Real players on a real jackd."""

import contextlib
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from command import PATIENCE_S
from live import Running, connections

from talkover.tools.live.private_server import PrivateServer, end, launch, wait_until
from talkover.tools.live.tape import Tape

RECIPES = Path(__file__).parents[4] / "docs/recipes.md"


@pytest.fixture
def server():
    """In lockstep, jackd would wait 100 s for a killed client."""
    with PrivateServer(period_frames=1024, lockstep=False) as server:
        yield server


@contextlib.contextmanager
def program(server, *words):
    process = launch(list(map(str, words)), sys.stderr, server.environment)
    try:
        yield process
    finally:
        end(process, signal.SIGKILL)


def mpv(server, tmp_path, *levels):
    soundfile.write(sound := tmp_path / "steady.wav", np.full((480000, len(levels)), levels), 48000)
    options = ("--no-config", "--really-quiet", "--loop", "--ao=jack", "--audio-channels=auto")
    return program(server, "mpv", *options, sound)


def wait_for_peers(server, port, *peers):
    wait_until(lambda: connections(server.environment, port) == sorted(peers), f"{port} to lead to {peers}")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_mpv_plays_once_through_us_and_gets_its_speakers_back(server, tmp_path, number):
    with mpv(server, tmp_path, 0.2, -0.1), Tape(np.zeros((8, 1)), 1, server.name) as tape:
        wait_for_peers(server, "mpv:out_1", "system:playback_2")
        tape.connect("mpv:out_1", "recorder:1")
        with Running(server.environment, "--connect", "in=mpv", "--connect", "out=system") as talkover:
            talkover.wait_for_log("mpv:out_1 now plays through us")
            wait_for_peers(server, "mpv:out_1", "talkover:in_R", "recorder:1")
            talkover.process.send_signal(number)
            wait_for_peers(server, "mpv:out_1", "system:playback_2", "recorder:1")


def test_the_centre_of_a_film_is_heard_3_db_down_on_both_sides(server, tmp_path):
    with (
        Running(server.environment, "--connect", "in=mpv", "--connect", "out=recorder") as talkover,
        mpv(server, tmp_path, 0.1, 0, 0.2, 0.5, 0, 0.05),
        Tape(np.zeros((48000, 1)), 2, server.name) as tape,
    ):
        talkover.wait_for_log("connected (in|fold|out)_", 8)
        tape.roll()
        heard = np.median(tape.finish(), axis=0)
    assert heard == pytest.approx((0.1 + 0.2 / 2**0.5, 0.25 / 2**0.5), abs=1e-3)


def test_the_liquidsoap_recipe_streams_the_mix(server, tmp_path):
    """Word for word, but for a file in place of Icecast."""
    (music := tmp_path / "music").mkdir()
    soundfile.write(music / "song.wav", np.full((480000, 2), (0.2, -0.1)), 48000)
    script, flags = re.search(
        r"```liquidsoap\n(.*?)```.*?talkover run ([^\n]*)", RECIPES.read_text(), re.DOTALL
    ).groups()
    aired = tmp_path / "aired.raw"
    to_file = f'output.file(%wav(header=false, samplerate=48000), "{aired}",'
    script = re.sub(r'output\.icecast\(.*?mount="live",', to_file, script.replace("~/music", str(music)))
    (tmp_path / "radio.liq").write_text(f"settings.init.allow_root.set(true)\n{script}")

    def is_aired():
        samples = np.fromfile(aired, np.int16) if aired.exists() else np.zeros(0)
        frames = samples[: len(samples) // 2 * 2].reshape(-1, 2)[-24000:] / 32768
        return len(frames) and np.median(frames, axis=0) == pytest.approx((0.02, -0.01), abs=1e-3)

    with (
        Running(server.environment, *flags.split(), "--set", "in.gain=-20"),
        program(server, "liquidsoap", tmp_path / "radio.liq") as liquidsoap,
    ):
        wait_until(lambda: liquidsoap.poll() is not None or is_aired(), "the stream", PATIENCE_S)
        assert is_aired()
