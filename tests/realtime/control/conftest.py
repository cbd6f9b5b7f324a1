import pytest
from live import Running


@pytest.fixture(scope="module")
def talkover(server, tmp_path_factory):
    home = {f"XDG_{name}_HOME": str(tmp_path_factory.mktemp(name)) for name in ("CONFIG", "STATE")}
    with Running(server.environment | home) as talkover:
        yield talkover
