"""Gives players their old routes back when we end, however we end.

A shell waits for our end of a socket to close, and then runs this file with the last line that we sent. So that it
starts at once, the file imports nothing of Talkover's.
"""

import contextlib
import ctypes
import json
import os
import socket
import subprocess
import sys
from collections.abc import Collection

PATIENCE_S = 0.5

_WAIT = 'trap "" HUP INT TERM; while read -r line; do last=$line; done; [ "${last:-[]}" = "[]" ] || exec "$@" "$last"'
_NO_START_SERVER = 1

Route = tuple[int, int]  # the UUIDs of two ports; under PipeWire, two clients may know one port by different names


class RouteRestorer:
    def __init__(self, library: str) -> None:
        self._library = library
        self._routes: list[Route] = []
        self._line: socket.socket | None = None
        self._process: subprocess.Popen[bytes]  # once there is a line

    def set_routes(self, routes: Collection[Route]) -> None:
        """These replace the routes that were set before."""
        if sorted(routes) == self._routes:
            return
        if not self._line or self._process.poll() is not None:
            line, its_input = socket.socketpair()
            with its_input:
                self._process = subprocess.Popen(
                    ["/bin/sh", "-c", _WAIT, "talkover-restorer", sys.executable, "-I", "-S", __file__, self._library],
                    stdin=its_input.fileno(),
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
            self._line = line
        self._routes = sorted(routes)
        self._line.sendall(f"{json.dumps(self._routes)}\n".encode())

    def close(self) -> None:
        if self._line:
            self._line.close()
            with contextlib.suppress(subprocess.TimeoutExpired):  # it goes on without us
                self._process.wait(PATIENCE_S)


def _connect(library: str, routes: list[Route]) -> None:
    jack = ctypes.CDLL(library)
    jack.jack_client_open.restype = jack.jack_port_by_name.restype = ctypes.c_void_p
    jack.jack_get_ports.restype, jack.jack_port_uuid.restype = ctypes.POINTER(ctypes.c_char_p), ctypes.c_uint64
    own_name = b"talkover-restorer-%d" % os.getpid()  # in jack2, namesakes that open at once may both fail
    if not (client := ctypes.c_void_p(jack.jack_client_open(own_name, _NO_START_SERVER, None))):
        return
    jack.jack_activate(client)  # PipeWire has listed every port by the time that it answers
    listed, names, index = jack.jack_get_ports(client, None, None, 0), {}, 0
    while listed and (name := listed[index]):
        if port := jack.jack_port_by_name(client, name):
            names[jack.jack_port_uuid(ctypes.c_void_p(port))] = name
        index += 1
    for source, target in routes:
        if source in names and target in names:
            jack.jack_connect(client, names[source], names[target])
    jack.jack_client_close(client)


if __name__ == "__main__":
    _connect(sys.argv[1], json.loads(sys.argv[2]))
