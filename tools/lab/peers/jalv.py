"""An LV2 plug-in in jalv, which is about the least that a JACK client can be."""

import contextlib
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path

from talkover.dsp.errors import TalkoverError
from talkover.realtime.jack.libjack import jack_module
from talkover.tools.live.private_server import PrivateServer, end, end_with_parent, wait_until
from talkover.tools.live.tape import Tape

NAME = "jalv"


@contextlib.contextmanager
def jalv(
    server: PrivateServer,
    tape: Tape,
    uri: str,
    folder: Path,
    controls: Mapping[str, float] | None = None,
) -> Iterator[subprocess.Popen[bytes]]:
    """With the tape's tracks on its inputs, in order, and its outputs on the tape's recorder."""
    if not shutil.which(NAME):
        raise TalkoverError("jalv is not installed; on Debian, run: sudo apt install jalv")
    settings = [word for symbol, value in (controls or {}).items() for word in ("-c", f"{symbol}={value}")]
    process = subprocess.Popen(
        [NAME, "-i", "-n", NAME, *settings, uri],
        env=server.environment | {"LV2_PATH": f"{folder}:/usr/lib/lv2"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=end_with_parent,
    )
    try:
        wait_until(lambda: _patch(tape) or process.poll() is not None, NAME)
        if process.poll() is not None:
            raise TalkoverError(f"jalv could not load {uri}")
        yield process
    finally:
        end(process)


def _patch(tape: Tape) -> bool:
    """False until jalv is active, when its ports can be connected."""
    inputs, outputs = (
        tape.player.get_ports(f"^{NAME}:", is_audio=True, **{way: True}) for way in ("is_input", "is_output")
    )
    try:
        for source, target in (
            *zip(tape.player.outports, inputs, strict=False),
            *zip(outputs, tape.recorder.inports, strict=False),
        ):
            if target.name not in [port.name for port in tape.player.get_all_connections(source)]:
                tape.player.connect(source, target)
    except jack_module().JackError:
        return False
    return len(outputs) >= len(tape.recorder.inports)
