"""A JACK client that plays a MIDI controller. As a process of its own, it can join any server.

It takes a line of messages in hexadecimal to play, and prints each that it is sent.
"""

import os
import subprocess
import sys
import threading
from collections import deque

from talkover.realtime.jack import libjack
from talkover.realtime.jack.routing.ports import close_client
from talkover.tools.live.private_server import end_with_parent, wait_until

PLAYED_PER_CYCLE = 200


class FaderBox:
    def __init__(self, environment, name, alias=""):
        command, pipe = [sys.executable, __file__, name, alias], subprocess.PIPE
        self._process = subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, preexec_fn=end_with_parent)
        self._shown, self._listener = {}, threading.Thread(target=self._listen)
        self._listener.start()

    def __enter__(self):
        wait_until(lambda: "ready" in self._shown, "the controller to start")
        return self

    def __exit__(self, *_):
        with self._process:
            self._process.stdin.close()
            self._listener.join()

    def _listen(self):
        for line in self._process.stdout:
            message = tuple(bytes.fromhex(line.decode()))
            self._shown[_control_of(message) if message else "ready"] = message

    def play(self, *messages):
        self._process.stdin.write(" ".join(bytes(message).hex() for message in messages).encode() + b"\n")
        self._process.stdin.flush()

    def expect(self, *message):
        """Until that is what its lamp or motor shows."""
        wait_until(lambda: self._shown.get(_control_of(message)) == message, f"the controller to be sent {message}")


def _control_of(message):
    return message[:1] if message[0] >= 0xE0 else message[:2]


def _run(name, alias):
    client, waiting = libjack.open_client(name), deque()
    source, target = client.midi_outports.register("capture"), client.midi_inports.register("playback")
    for port in (source, target) if alias else ():
        port.set_alias(f"{alias}-{port.shortname}")

    @client.set_process_callback
    def process(_frames):
        source.clear_buffer()
        for _ in range(min(len(waiting), PLAYED_PER_CYCLE)):
            source.write_midi_event(0, waiting.popleft())
        for _, message in target.incoming_midi_events():
            os.write(1, bytes(message).hex().encode() + b"\n")

    client.activate()
    os.write(1, b"\n")
    for line in sys.stdin:
        waiting.extend(map(bytes.fromhex, line.split()))
    close_client(client)


if __name__ == "__main__":
    _run(*sys.argv[1:])
