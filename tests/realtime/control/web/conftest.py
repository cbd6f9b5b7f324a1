import pytest
from live import OscApp, Running
from web import Browserless

from talkover.tools.live.private_server import PrivateServer


@pytest.fixture(scope="module")
def server():
    with PrivateServer(period_frames=1024) as server:
        yield server


@pytest.fixture(scope="module")
def talkover(server, tmp_path_factory):
    home = {f"XDG_{name}_HOME": str(tmp_path_factory.mktemp(name)) for name in ("CONFIG", "STATE")}
    with Running(server.environment | home) as talkover:
        yield talkover


@pytest.fixture
def app(talkover):
    """Each test starts from the same settings."""
    with OscApp(talkover.osc_port) as app:
        app.send("/preset/load", "broadcast")
        app.send("/{in,mic,out}/{gain,mute,bypass}", 0)
        app.ask("/status")
        yield app
        app.send("/unsubscribe")


@pytest.fixture
def web(talkover, app):
    return Browserless(talkover.web_port)
