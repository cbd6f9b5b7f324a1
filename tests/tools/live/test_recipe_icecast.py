"""The manual's recipe for a stream, with a real Liquidsoap and a real Icecast on loopback."""

import contextlib
import io
import os
import re
import socket
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import soundfile
from command import PATIENCE_S
from live import Running, program

from talkover.tools.lab.rig.running import LOOPBACK, free_port
from talkover.tools.live.private_server import PrivateServer, wait_until

RECIPES = Path(__file__).parents[3] / "docs/station/recipes.md"
MUSIC_HZ, FALLBACK_HZ = 440, 1500
ICECAST = """<icecast>
  <limits><burst-size>0</burst-size></limits>
  <authentication><source-password>secret</source-password></authentication>
  <listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>
  <paths><webroot>/usr/share/icecast2/web</webroot></paths>
  <logging><accesslog>-</accesslog><errorlog>-</errorlog><loglevel>1</loglevel></logging>
  <security>{owner}</security>
</icecast>"""
NOT_AS_ROOT = "<changeowner><user>nobody</user><group>nogroup</group></changeowner>"


def folder_with_tone(folder, hz):
    folder.mkdir()
    soundfile.write(folder / "tone.wav", 0.1 * np.sin(2 * np.pi * hz * np.arange(480000) / 48000), 48000)
    return str(folder)


def heard_hz(port):
    """What a listener who tunes in now gets, or None."""
    with contextlib.suppress(ConnectionError), contextlib.closing(HTTPConnection(LOOPBACK, port, PATIENCE_S)) as radio:
        radio.request("GET", "/live")
        if (stream := radio.getresponse()).status == 200:
            mp3 = stream.read(8000)
            audio, rate_hz = soundfile.read(io.BytesIO(mp3[mp3.index(b"\xff\xfb\x94") :]))
            spectrum = np.abs(np.fft.rfft(audio[:, 0], rate_hz))
            return int(spectrum.argmax()) if audio.std() > 0.01 else None
    return None


def test_listeners_get_the_mix_and_the_playlist_while_talkover_is_away(tmp_path):
    """Word for word, but for the folders, the port and less patience with silence."""
    recipe = re.search(r"```liquidsoap\n(.*?)```.*?talkover run ([^\n]*)", RECIPES.read_text(), re.DOTALL)
    script, flags, port = recipe[1], recipe[2].split(), free_port(socket.SOCK_STREAM)
    for written, used in {
        "~/music": folder_with_tone(tmp_path / "music", MUSIC_HZ),
        "~/fallback": folder_with_tone(tmp_path / "fallback", FALLBACK_HZ),
        "port=8000": f"port={port}",
        "max_blank=10.": "max_blank=0.5",
    }.items():
        assert written in script
        script = script.replace(written, used)
    (tmp_path / "radio.liq").write_text(f"settings.init.allow_root.set(true)\n{script}")
    (tmp_path / "icecast.xml").write_text(ICECAST.format(port=port, owner=NOT_AS_ROOT * (os.getuid() == 0)))

    def wait_to_hear(hz):
        wait_until(lambda: liquidsoap.poll() is not None or heard_hz(port) == hz, f"{hz} Hz", PATIENCE_S)
        assert liquidsoap.poll() is None

    with (
        PrivateServer(period_frames=1024, lockstep=False) as server,
        program(server, "icecast2", "-c", tmp_path / "icecast.xml"),
        program(server, "liquidsoap", tmp_path / "radio.liq") as liquidsoap,
    ):
        for _ in range(2):
            wait_to_hear(FALLBACK_HZ)
            with Running(server.environment, *flags) as talkover:
                wait_to_hear(MUSIC_HZ)
                talkover.process.kill()
