"""`talkover run` in a real PipeWire, with no pw-jack."""

import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from command import refusal
from live import PORTS_OF_A_TEST, OscApp, Running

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


@pytest.fixture
def pipewire():
    with PrivatePipeWire() as pipewire:
        yield pipewire


def test_it_finds_pipewire_adds_no_delay_and_follows_quantum_and_rate(pipewire, tmp_path):
    with (
        pipewire.sound_card("microphone", "speakers"),
        Running(pipewire.environment, "--connect", "out=system") as talkover,
        OscApp(talkover.osc_port) as app,
    ):
        assert "in PipeWire" in talkover.log
        # A delay would leave no sample equal. A busy machine without real time may lose a cycle.
        assert float(subprocess.check_output([sys.executable, "-c", LOOP_A_RAMP], env=pipewire.environment)) > 0.5
        assert pipewire.tool("pw-metadata").count("port-group") == 6
        record = ["pw-record", "--latency", "512", "-P", "{ stream.capture.sink = true }", tmp_path / "call.wav"]
        with subprocess.Popen(record, env=pipewire.environment) as call:
            try:
                wait_until(lambda: app.status().period_frames == 512, "the quantum that another program asks for")
            finally:
                call.terminate()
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
        talkover.wait_for_log("connected", 4)
        record = ["pw-record", "--target", f"{name}.mix", "--format", "f32", recording]
        with subprocess.Popen(record, env=pipewire.environment) as recorder:
            try:
                wait_until(lambda: any("pw-record" in target for _, target in pipewire.links()), "the recorder")
                pipewire.tool("pw-play", "--target", f"{name}.music", str(music))
            finally:
                recorder.send_signal(signal.SIGINT)
        heard = soundfile.read(recording)[0]
        assert np.median(heard[heard[:, 0] > 0], axis=0) == pytest.approx((0.05, -0.025), abs=1e-4)
        talkover.process.send_signal(number)
        wait_until(lambda: name not in pipewire.tool("pw-link", "--input", "--output"), "the devices to go")


def test_system_is_the_default_device_but_never_our_own(pipewire):
    def speakers():
        return {target for source, target in pipewire.links() if source == "talkover:out_L"} - {"talkover.mix:input_FL"}

    def choose(sink):
        pipewire.tool("pw-metadata", "0", "default.configured.audio.sink", f'{{"name": "{sink}"}}', "Spa:String:JSON")
        wait_until(lambda: pipewire.tool("pw-metadata", "0").count(f'"{sink}"') == 2, "the new default")

    with (
        pipewire.sound_card("webcam", "screen"),
        pipewire.sound_card("microphone", "headphones"),
        Running(pipewire.environment, "--desktop", "--connect", "out=system", "--connect", "mic=late") as talkover,
    ):
        for sink in ("screen", "headphones"):
            choose(sink)
            wait_until(lambda sink=sink: speakers() == {f"{sink}:playback_FL"}, "the link to move")
        choose("talkover.music")
        with pipewire.sound_card("late", "other"):
            talkover.wait_for_log("connected mic_R and late")
        assert speakers() == {"headphones:playback_FL"}
