"""HTTP and WebSocket clients that block, so that a test reads from top to bottom."""

import contextlib
import http.client
import json
import socket
from typing import NamedTuple

from websockets.sync.client import connect

PATIENCE_S = 60


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self):
        return json.loads(self.body)


class Browserless:
    """`new_socket` lets it speak from another network namespace."""

    def __init__(self, port, host="127.0.0.1", new_socket=socket.socket):
        self.address, self._new_socket = (host, port), new_socket

    def connect(self):
        tcp = self._new_socket()
        tcp.settimeout(PATIENCE_S)
        tcp.connect(self.address)
        return tcp

    def get(self, target, method="GET", **headers):
        with contextlib.closing(http.client.HTTPConnection(*self.address)) as connection:
            connection.sock = self.connect()
            connection.request(method, target, headers=headers)
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())

    def websocket(self, path="/", **options):
        host, port = self.address
        patience = {"open_timeout": PATIENCE_S, "close_timeout": 0.1, "ping_interval": None}
        return connect(f"ws://{host}:{port}{path}", sock=self.connect(), proxy=None, **patience, **options)


def frame_with(connection, key):
    """The next message to a page that has this key. Like a page, it shows meanwhile that it is alive."""
    for _ in range(1500):
        connection.send("{}")
        if key in (frame := json.loads(connection.recv(PATIENCE_S))):
            return frame
    raise AssertionError(f"{key} never came")
