"""`talkover run` in a real PipeWire, with no pw-jack: the system's, and a current one."""

import contextlib
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile
from command import refusal
from live import PORTS_OF_A_TEST, OscApp, Running

from talkover.dsp.errors import TalkoverError
from talkover.realtime.jack.routing.players import STARTING_S
from talkover.tools.lab.rig.pipewire import PrivatePipeWire
from talkover.tools.live.private_server import wait_until

# In a process of its own, because a process keeps to one libjack.
LOOP_A_RAMP = """
import numpy as np
from talkover.tools.live.tape import Tape
audio = np.linspace(0.1, 0.9, 2 * 24000, dtype=np.float32).reshape(-1, 2)
with Tape(audio, 2, None) as tape:
    tape.insert("talkover")
    tape.roll()
    print((tape.finish() == audio).mean())
"""
MPV = ("mpv", "--no-config", "--no-video", "--really-quiet", "--loop")


@pytest.fixture(params=["system", "current"])
def pipewire(request):
    with PrivatePipeWire(current=request.param == "current") as pipewire:
        yield pipewire


def wait_for_peers(pipewire, port, *peers):
    def found():
        return sorted(
            other
            for connection in pipewire.connections()
            if port in connection
            for other in connection
            if other != port
        )

    try:
        wait_until(lambda: found() == sorted(peers), "the connections")
    except TalkoverError as error:
        raise AssertionError(f"{port} has {found()}, not {peers}") from error


def wait_to_hear(pipewire, levels):
    """At the monitor of the default output."""
    record = ["pw-record", "-P", "{ stream.capture.sink = true }", "--format", "f32", "-"]
    with subprocess.Popen(record, env=pipewire.environment, stdout=subprocess.PIPE) as recorder:
        try:
            recorder.stdout.read(1024)  # some versions start with a header
            for _ in range(300):
                heard = np.median(np.frombuffer(recorder.stdout.read(8 * 4800), np.float32).reshape(-1, 2), axis=0)
                if heard == pytest.approx(levels, abs=2e-3):
                    return
        finally:
            recorder.kill()
    raise AssertionError(f"heard {heard}, not {levels}")


def steady(tmp_path, *levels):
    soundfile.write(path := tmp_path / f"{levels}.wav", np.full((60 * 8000, len(levels)), levels), 8000)
    return str(path)


def test_it_finds_pipewire_adds_no_delay_and_follows_quantum_and_rate(pipewire, tmp_path):
    with (
        pipewire.speakers("speakers"),
        Running(pipewire.environment, "--connect", "out=system") as talkover,
        OscApp(talkover.osc_port) as app,
    ):
        assert "in PipeWire" in talkover.log
        # A delay would leave no sample equal. A busy machine without real time may lose a cycle.
        assert float(subprocess.check_output([sys.executable, "-c", LOOP_A_RAMP], env=pipewire.environment)) > 0.5
        assert pipewire.tool("pw-metadata").count("port-group") == 6
        record = ["pw-record", "--latency", "512", "-P", "{ stream.capture.sink = true }", str(tmp_path / "call.wav")]
        with pipewire.program(*record):
            wait_until(lambda: app.status().period_frames == 512, "the quantum that another program asks for")
        pipewire.force("quantum", 256)
        wait_until(lambda: app.status().period_frames == 256, "the new quantum")
        pipewire.force("rate", 44100)
        wait_until(lambda: app.status().rate_hz == 44100, "the new rate")
        assert "--name" in refusal("run", *PORTS_OF_A_TEST, env=pipewire.environment)
        assert app.status().reconnections == 0


@pytest.mark.parametrize(("name", "number"), [("talkover", signal.SIGTERM), ('Café "[1]"', signal.SIGKILL)])
def test_a_player_reaches_a_recorder_through_desktop_devices_that_leave_with_us(pipewire, tmp_path, name, number):
    music, recording = tmp_path / "music.wav", tmp_path / "recording.wav"
    soundfile.write(music, np.full((48000, 2), (0.5, -0.25)), 48000)
    with Running(pipewire.environment, "--name", name, "--desktop", "--set", "in.gain=-20") as talkover:
        talkover.wait_for_log("connected (in|out)_", 4)
        record = ["pw-record", "--target", f"{name}.mix", "--format", "f32", recording]
        with subprocess.Popen(record, env=pipewire.environment) as recorder:
            try:
                wait_until(lambda: any("pw-record" in target for _, target in pipewire.connections()), "the recorder")
                pipewire.tool("pw-play", "--target", f"{name}.music", str(music))
            finally:
                recorder.send_signal(signal.SIGINT)
        heard = soundfile.read(recording)[0]
        assert np.median(heard[heard[:, 0] > 0], axis=0) == pytest.approx((0.05, -0.025), abs=1e-4)
        talkover.process.send_signal(number)
        wait_until(lambda: name not in pipewire.tool("pw-link", "--input", "--output"), "the devices to go")
        wait_until(lambda: "pw-dump" not in pipewire.tool("pw-cli", "ls", "Client"), "our monitor to go")


def test_system_is_the_default_device_but_never_our_own(pipewire):
    def plays_to(sink):
        wait_for_peers(pipewire, "talkover:out_L", f"{sink}:playback_FL", "talkover.mix:input_FL")

    rules = ("--connect", "out=system", "--connect", "mic_L=system:capture_1", "--connect", "mic_R=late:*FR")
    with (
        pipewire.speakers("screen"),
        pipewire.speakers("headphones"),
        pipewire.speakers("effects", is_real=False),
        pipewire.microphone("webcam"),
        pipewire.microphone("USB: Podcast"),
        Running(pipewire.environment, "--desktop", *rules) as talkover,
    ):
        for sink in ("screen", "effects", "screen", "headphones"):
            pipewire.choose("sink", sink)
            plays_to(sink)
        for source in ("webcam", "USB: Podcast"):
            pipewire.choose("source", source)
            wait_for_peers(pipewire, "talkover:mic_L", f"{source}:capture_FL")
        for _ in range(2):  # a headset that comes and goes
            with pipewire.speakers("headset"):
                pipewire.choose("sink", "headset")
                plays_to("headset")
                pipewire.choose("sink", "headphones")
                pipewire.choose("sink", "headset")
                plays_to("headset")
            wait_until(lambda: "headset" not in pipewire.tool("pw-link", "--input"), "the headset to go")
            plays_to(pipewire.default("sink"))

        pipewire.choose("sink", "headphones")
        plays_to("headphones")
        pipewire.choose("sink", "talkover.music")
        pipewire.choose("source", "talkover.mix")
        with pipewire.microphone("late"):
            talkover.wait_for_log("connected mic_R and late")
        plays_to("headphones")
        wait_for_peers(pipewire, "talkover:mic_L", "USB: Podcast:capture_FL")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_mpv_plays_once_through_us_and_gets_its_speakers_back(pipewire, tmp_path, number):
    record = ("pw-record", "--target", "0", "-P", "{ node.name = tape }", str(tmp_path / "tape.wav"))
    rules = ("--connect", "in=mpv", "--connect", "mic=USB: Podcast", "--connect", "out=system")
    with pipewire.speakers("screen"), pipewire.speakers("card"), pipewire.microphone("USB: Podcast"):
        pipewire.choose("sink", "screen")
        with pipewire.program(*MPV, "--ao=pipewire", steady(tmp_path, 0.2, -0.1)), pipewire.program(*record):
            wait_for_peers(pipewire, "mpv:output_FL", "screen:playback_FL")
            wait_until(lambda: "tape:input_FL" in pipewire.tool("pw-link", "--input"), "the recorder")
            pipewire.tool("pw-link", "mpv:output_FL", "tape:input_FL")
            with Running(pipewire.environment, *rules, "--set", "in.gain=-20") as talkover:
                wait_to_hear(pipewire, (0.02, -0.01))
                wait_for_peers(pipewire, "talkover:mic_R", "USB: Podcast:capture_FR")
                pipewire.choose("sink", "card")
                talkover.wait_for_log("not straight to card", 2)
                wait_for_peers(pipewire, "mpv:output_FL", "talkover:in_L", "tape:input_FL")
                talkover.process.send_signal(number)
                wait_for_peers(pipewire, "mpv:output_FL", "card:playback_FL", "tape:input_FL")
            wait_to_hear(pipewire, (0.2, -0.1))


def test_a_link_to_listen_before_the_fader_stays_and_the_session_managers_goes(pipewire):
    with pipewire.speakers("screen"), pipewire.speakers("card"), pipewire.speakers("phones"):
        pipewire.choose("sink", "card")
        with pipewire.player("deck"), Running(pipewire.environment, "--connect", "in=deck") as talkover:
            talkover.wait_for_log("not straight to card", 2)
            time.sleep(STARTING_S)
            pipewire.tool("pw-link", "deck:output_FL", "phones:playback_FL")
            pipewire.choose("sink", "screen")
            talkover.wait_for_log("not straight to screen", 2)
            wait_for_peers(pipewire, "deck:output_FL", "talkover:in_L", "phones:playback_FL")


def test_a_browsers_streams_come_in_side_by_side_and_a_film_is_folded_down(pipewire, tmp_path):
    def tab(*levels):
        return pipewire.program("paplay", "--client-name=Firefox", steady(tmp_path, *levels))

    rules = ("--connect", "in=Firefox*", "--connect", "in=film", "--connect", "out=system", "--set", "in.gain=-6.02")
    with pipewire.speakers("card"), pipewire.pulse(), Running(pipewire.environment, *rules):
        pipewire.choose("sink", "card")
        with contextlib.ExitStack() as later:
            with tab(0.2, 0.0):
                wait_to_hear(pipewire, (0.1, 0.0))
                later.enter_context(tab(0.04, -0.1))
                later.enter_context(tab(0.02, -0.2))
                wait_to_hear(pipewire, (0.13, -0.15))
            wait_to_hear(pipewire, (0.03, -0.15))
        with pipewire.player("film", np.divide([8, -8, 32, 64, 16, 0], 128), target="0"):
            wait_to_hear(pipewire, np.divide([8 + (32 + 16) / 2**0.5, -8 + 32 / 2**0.5], 256))
