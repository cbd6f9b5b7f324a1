"""`run --mics` and `run --direct`."""

import contextlib

import numpy as np
import pytest
from command import refusal
from live import PORTS_OF_A_TEST, OscApp, Running, connections, jack_tool
from mixing import RATE, music, speech

from talkover.dsp.engine.engine import Engine
from talkover.tools.live.private_server import PrivateServer, wait_until
from talkover.tools.live.tape import Tape

INPUTS = ("in_L", "in_R", "mic_L", "mic_R", "mic2", "mic3")
OUTPUTS = ("out_L", "out_R", "music_L", "music_R", "voice")


def test_three_microphones_give_the_samples_of_a_render_and_direct_outputs_that_add_up():
    first, third = speech(2, end_s=1), speech(2, start_s=1)
    mics = [first + third / 4, (first + third) / 4, third + first / 4]
    tracks = np.column_stack([music(2), mics[0], 0 * first, *mics[1:]])
    with (
        PrivateServer(RATE, 256) as server,
        Running(server.environment, "--mics", 3, "--direct"),
        Tape(tracks, len(OUTPUTS), server.name) as tape,
    ):
        assert jack_tool(server.environment, "jack_lsp", "talkover:").split() == [
            f"talkover:{port}" for port in INPUTS + OUTPUTS
        ]
        for track, port in enumerate(INPUTS, 1):
            tape.connect(f"player:{track}", f"talkover:{port}")
        for track, port in enumerate(OUTPUTS, 1):
            tape.connect(f"talkover:{port}", f"recorder:{track}")
        tape.roll()
        live = tape.finish()
    out, voice = Engine(RATE, mics=3).process(music(2), [mic[:, None] for mic in mics])
    np.testing.assert_allclose(live[:, :2], out, atol=1e-4)
    np.testing.assert_allclose(live[:, 4], voice, atol=1e-4)
    np.testing.assert_allclose(live[:, 2:4] + live[:, 4:], live[:, :2], atol=1e-7)


@contextlib.contextmanager
def remembering(server, *words):
    with Running(server.environment, "--remember", *words) as talkover, OscApp(talkover.osc_port) as app:
        yield talkover, app
    wait_until(lambda: "talkover:" not in jack_tool(server.environment, "jack_lsp"), "the server to forget us")


def test_state_saved_with_four_microphones_passes_through_a_run_with_one(server):
    four = ("--mics", 4, "--set", "mic4.gain=-3")
    with remembering(server, *four) as (talkover, app):
        jack_tool(server.environment, "jack_connect", "system:capture_2", "talkover:mic4")
        talkover.wait_for_log("keeping mic4")
        app.send("/mic4/gain", -9.0)
        app.send("/mic2/mute", 1)
        assert app.ask("/mic2/mute") == [1]
    with remembering(server) as (talkover, app):
        app.send("/mic4/gain", 0.0)
        assert "--mics 4" in app.expect("/error")[0]
        app.send("/mixer/clarity", 14.0)
        assert app.ask("/mixer/clarity") == [14]
    with remembering(server, *four) as (talkover, app):
        assert [app.ask(address) for address in ("/mic4/gain", "/mic2/mute", "/mixer/clarity")] == [[-9], [1], [14]]
        wait_until(lambda: connections(server.environment, "talkover:mic4") == ["system:capture_2"], "the connection")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--mics", 5), "1 to 4"),
        (("--mics", 2, "--set", "mic3.gain=-6"), "--mics 3"),
        (("--connect", "mic2=system:capture_2"), "--mics 2"),
    ],
)
def test_a_microphone_that_is_not_there_is_refused(words, cause):
    assert cause in refusal("run", *PORTS_OF_A_TEST, *words)
