import pytest
from browser import chromium, opened
from live import OscApp
from web import Browserless

from talkover.tools.live.private_server import PrivateServer


@pytest.fixture(scope="module")
def server():
    with PrivateServer(period_frames=1024) as server:
        yield server


@pytest.fixture
def app(talkover):
    """Each test starts from the same settings."""
    with OscApp(talkover.osc_port) as app:
        app.send("/preset/load", "broadcast")
        app.send("/{in,mic,out}/{gain,mute,bypass}", 0)
        app.send("/mics/mute", 0)
        app.ask("/status")
        yield app
        app.send("/unsubscribe")


@pytest.fixture
def web(talkover, app):
    return Browserless(talkover.web_port)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def open_page(browser, talkover, app):
    return lambda size="phone", **options: opened(browser, f"http://127.0.0.1:{talkover.web_port}/", size, **options)


@pytest.fixture
def page(open_page):
    with open_page() as page:
        yield page
