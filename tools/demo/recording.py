"""Plays the scene through the live client, and records it."""

import shlex
import shutil
import sys
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.realtime.jack.host import Host
from talkover.tools import console
from talkover.tools.audio.writer import writing_audio
from talkover.tools.demo.picture import draw_comparison
from talkover.tools.demo.scene import link
from talkover.tools.live.private_server import PrivateServer
from talkover.tools.live.tape import Tape

CLIENT = "talkover-demo"
PERIOD_FRAMES = 256


def record_demo(values: Mapping[str, Value], folder: Path, aloud: bool) -> None:
    if aloud:
        with Host(CLIENT, values) as host:
            _record(host, None, folder, aloud=True)
    else:
        with PrivateServer(period_frames=PERIOD_FRAMES) as server, Host(CLIENT, values, server.name) as host:
            _record(host, server.name, folder, aloud=False)


def _record(host: Host, server: str | None, folder: Path, aloud: bool) -> None:
    rate_hz, tracks = host.engine.rate_hz, link(host.engine.rate_hz)
    with (
        writing_audio(folder / "plain.wav", rate_hz, 2, len(tracks)) as write_plain,
        writing_audio(folder / "talkover.wav", rate_hz, 2, len(tracks)) as write_ours,
    ):
        if aloud:
            with Tape(tracks, 0, server) as tape:
                _wire_plain_sum(tape, _loudspeakers(tape))
                _play(tape, "Playing the plain sum")
        with Tape(tracks, 4, server) as tape:
            tape.insert(CLIENT)
            _wire_plain_sum(tape, ["recorder:3", "recorder:4"])
            for port, loudspeaker in zip(("out_L", "out_R"), _loudspeakers(tape) if aloud else [], strict=False):
                tape.connect(f"{CLIENT}:{port}", loudspeaker)
            ours, plain = np.hsplit(_play(tape, "Playing the voice and music through Talkover"), 2)
        write_plain(plain)
        write_ours(ours)
    draw_comparison(folder / "spectrogram.png", plain, ours, tracks[:, 2], rate_hz)
    console.say(f"The plain sum:     {folder / 'plain.wav'}")
    console.say(f"Through Talkover:  {folder / 'talkover.wav'}")
    console.say(f"Before and after:  {folder / 'spectrogram.png'}")
    console.say("")
    console.say("Next, listen to both. Then go live with your own player and microphone:")
    console.say(f"  {_command()} run --connect in=mpv --connect mic=system:capture_1 --connect out=system")
    console.say("and open http://localhost:8080. docs/first-show.md goes through a first show.")


def _command() -> str:
    """What to type for Talkover in this shell, whose environment may not be activated."""
    installed = Path(sys.executable).with_name("talkover")
    return shlex.quote(str(installed)) if installed.exists() and not shutil.which("talkover") else "talkover"


def _loudspeakers(tape: Tape) -> list[str]:
    ports = tape.player.get_ports(is_audio=True, is_input=True, is_physical=True)
    if not ports:
        raise TalkoverError("the JACK server has no playback ports; run the demo without --play")
    return [port.name for port in ports[:2]]


def _wire_plain_sum(tape: Tape, targets: list[str]) -> None:
    for music, target in zip(("player:1", "player:2"), targets, strict=False):
        tape.connect(music, target)
        tape.connect("player:3", target)


def _play(tape: Tape, label: str) -> Floats:
    console.say(label)
    tape.roll()
    with console.progress("", tape.transport.length) as advance:
        shown = -1
        while shown < (played := int(tape.transport.played)) < tape.transport.length:
            advance(played - shown)
            shown = played
            time.sleep(0.25)
    return tape.finish()
