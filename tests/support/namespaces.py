"""Two network namespaces joined by a cable, and by nothing to the world: a studio, and its guests' devices."""

import contextlib
import socket
import subprocess
import sys

STUDIO, TABLET, STRANGER, ALLOWED, TABLET_TOMORROW = (f"192.0.2.{host}" for host in (1, 10, 11, 12, 13))

_SOCKET_MAKER = """import socket
line = socket.socket(fileno=0)
line.send(b".")
while kind := line.recv(1):
    with socket.socket(socket.AF_INET, kind[0]) as made:
        socket.send_fds(line, [kind], [made.fileno()])"""


class Namespace:
    """It lasts as long as the process in it that makes our sockets."""

    def __init__(self, *unshare):
        self._line, theirs = socket.socketpair()
        with theirs:
            self.holder = subprocess.Popen([*unshare, sys.executable, "-S", "-c", _SOCKET_MAKER], stdin=theirs)
        assert self._line.recv(1), "this machine does not let us make a network namespace"
        self.within = ("nsenter", f"--target={self.holder.pid}", "--user", "--net", "--preserve-credentials")

    def run(self, *command, **options):
        done = subprocess.run([*self.within, *map(str, command)], capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done

    def ip(self, *lines):
        self.run("ip", "-batch", "-", input="\n".join(lines))

    def socket(self, address, kind=socket.SOCK_STREAM):
        """A socket stays in the namespace where it was made, whoever holds it."""
        self._line.send(bytes([kind]))
        made = socket.socket(fileno=socket.recv_fds(self._line, 1, 1)[1][0])
        made.bind((address, 0))
        return made

    def close(self):
        self._line.close()
        self.holder.wait()


@contextlib.contextmanager
def studio_and_guests():
    with (
        contextlib.closing(Namespace("unshare", "--map-root-user", "--net")) as studio,
        contextlib.closing(Namespace(*studio.within, "unshare", "--net")) as guests,
    ):
        studio.ip(f"link add lan type veth peer name lan netns {guests.holder.pid}")
        for side, addresses in ((studio, [STUDIO]), (guests, [TABLET, STRANGER, ALLOWED, TABLET_TOMORROW])):
            side.ip(*(f"address add {one}/24 dev lan" for one in addresses), "link set lo up", "link set lan up")
        yield studio, guests
