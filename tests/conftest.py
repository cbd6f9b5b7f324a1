import pytest

from talkover.tools.live.private_server import PrivateServer


@pytest.fixture(autouse=True)
def private_home(tmp_path, monkeypatch):
    """No test sees or changes the user's presets and state. The cache of compiled code is shared."""
    for name in ("CONFIG", "STATE", "DATA"):
        monkeypatch.setenv(f"XDG_{name}_HOME", str(tmp_path / name.lower()))


@pytest.fixture
def server():
    with PrivateServer() as server:
        yield server
        print("jackd said:", *server.last_words(20), sep="\n")  # pytest shows it if the test has failed
