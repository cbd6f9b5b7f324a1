"""While a client opens, jack2 gives it a socket that is named after it alone, in place of any socket of that name.

That may be the socket of a namesake on another server, and then neither gets in. Or it is a server's own.
"""

import contextlib
import errno
import os
import socket
import time
from collections.abc import Iterator

LONGEST_WAIT_S, _POLL_S = 2.0, 0.005


def _socket_of(name: str) -> bytes:
    plain = name.replace("/", "_").replace("\\", "_")
    return f"/dev/shm/jack_{plain}_{os.getuid()}_0".encode(errors="surrogateescape")


def server_listens(name: str | None) -> bool:
    """With no name, the default one."""
    name = name or os.environ.get("JACK_DEFAULT_SERVER") or "default"
    with socket.socket(socket.AF_UNIX) as probe, contextlib.suppress(OSError):
        probe.setblocking(False)  # the queue of a server that hangs may be full
        return probe.connect_ex(_socket_of(name)) in (0, errno.EAGAIN)
    return False


def would_displace_server(name: str, server: str | None) -> bool:
    """A client gets no socket unless it has found the server that it wants."""
    return server_listens(name) and server_listens(server)


@contextlib.contextmanager
def turn_to_open(name: str) -> Iterator[None]:
    """Among our own clients of that name. The wait is bounded, as another's server may hang."""
    with socket.socket(socket.AF_UNIX) as claim:  # an abstract socket is a lock that dies with us
        for _ in range(round(LONGEST_WAIT_S / _POLL_S)):
            try:
                claim.bind(b"\0talkover" + _socket_of(name))
                break
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    break
            time.sleep(_POLL_S)
        yield
