"""`kill -9` in the middle of a save, and what the next start finds.

Each start is a fork of this process, which has the compiled code loaded: the same `talkover run`, seconds sooner.
"""

import contextlib
import os
import random
import signal
import socket
import time
from collections.abc import Iterator
from typing import NamedTuple

from talkover.dsp.errors import TalkoverError
from talkover.realtime.control.osc.packets import Message, decode, encode
from talkover.realtime.folders import state_folder
from talkover.realtime.jack.host import compile_host
from talkover.tools.lab.rig.running import LOOPBACK, free_port, private_home
from talkover.tools.live.assembly import run_live
from talkover.tools.live.options import RunOptions
from talkover.tools.live.private_server import PATIENCE_S, PrivateServer, end_with_parent, wait_until

NAME = "kill-run"
ADDRESSES = ("/mixer/clarity", "/mixer/depth", "/in/gain")  # set together, so a mixture of two states would show
LOOK_S = 0.0002
SAVE_S = 0.002  # about as long as a draft lives on a quick disk


class Kills(NamedTuple):
    tried: int
    old: int
    new: int


def kill_during_saves(count: int) -> Kills:
    chance, verdicts = random.Random(0), []
    with private_home(), PrivateServer(period_frames=1024, lockstep=False) as server:
        compile_host(server.name)
        expected: dict[tuple[object, ...], str] = {}
        for turn in range(count + 1):
            with _started(server) as osc:
                found = tuple(_ask(osc, address)[0] for address in ADDRESSES)
                verdicts.append(expected.get(found, "lost"))
                expected = {found: "old"}
                while len(expected) == 1 and turn < count:
                    wanted = (chance.randrange(160) / 8,) * len(ADDRESSES)
                    if wanted == found:
                        continue
                    if _set_until_saving(osc, wanted):
                        expected[wanted] = "new"
                        time.sleep(SAVE_S * chance.random() ** 2)
                    else:
                        expected, found = {wanted: "old"}, wanted
    return Kills(count, verdicts.count("old"), verdicts.count("new"))


@contextlib.contextmanager
def _started(server: PrivateServer) -> Iterator[socket.socket]:
    """On air with its state saved, until it is killed at the end of the block."""
    port = free_port(socket.SOCK_DGRAM)
    if not (child := os.fork()):
        try:
            end_with_parent()
            os.environ.update(server.environment)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            run_live(RunOptions(name=NAME, remember=True, osc_port=port, web_port=0))
        finally:
            os._exit(1)
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as osc:
            osc.settimeout(PATIENCE_S)
            osc.connect((LOOPBACK, port))
            wait_until(lambda: _is_on_air(osc) and (state_folder(NAME) / "state.json").exists(), "talkover run")
            yield osc
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _ask(osc: socket.socket, address: str) -> tuple[object, ...]:
    osc.send(encode(Message(address)))
    return decode(osc.recv(4096))[0].arguments


def _is_on_air(osc: socket.socket) -> bool:
    with contextlib.suppress(ConnectionRefusedError):
        return bool(_ask(osc, "/status")[1])
    return False


def _set_until_saving(osc: socket.socket, values: tuple[float, ...]) -> bool:
    """True as the draft of the new state appears; False if the save was over before we saw it."""
    file = state_folder(NAME) / "state.json"
    before = file.read_bytes()
    for address, value in zip(ADDRESSES, values, strict=True):
        osc.send(encode(Message(address, (value,))))
    for _ in range(round(PATIENCE_S / LOOK_S)):
        if file.read_bytes() != before:
            return False
        if any(file.parent.glob("*.part")):
            return True
        time.sleep(LOOK_S)
    raise TalkoverError("talkover run did not save a change")
