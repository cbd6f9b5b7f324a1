import os
import subprocess
import sys

import pytest

MODULE = """
from talkover.dsp.native import cache
from talkover.dsp.native.kernels import entry
from talkover.gain import GAIN
from talkover.tools import console

@entry
def scale(value: int) -> int:
    return GAIN * value

cache.while_compiling = console.compiling
print(scale(10))
"""


@pytest.fixture
def start(tmp_path):
    """Starts a program with one entry, and gives its result and whether it compiled."""
    (tmp_path / "talkover").mkdir()
    (tmp_path / "talkover" / "gain.py").write_text("GAIN = 2")
    (tmp_path / "talkover" / "scale.py").write_text(MODULE)

    def start(cache="cache"):
        program = (
            f"import talkover; talkover.__path__ = [*talkover.__path__, '{tmp_path}/talkover']; import talkover.scale"
        )
        environment = os.environ | {"TALKOVER_CACHE": str(tmp_path / cache)}
        done = subprocess.run(
            [sys.executable, "-Bc", program], env=environment, capture_output=True, text=True, check=True
        )
        return int(done.stdout), "compiling" in done.stderr

    return start


def test_only_a_first_start_compiles_and_says_so_until_an_imported_file_changes(start, tmp_path):
    assert [start(), start()] == [(20, True), (20, False)]
    (tmp_path / "talkover" / "gain.py").write_text("GAIN = 3")
    assert start() == (30, True)


def test_a_damaged_or_unwritable_cache_only_costs_time(start, tmp_path):
    start()
    for path in tmp_path.glob("cache/images/*/*"):
        path.write_bytes(path.read_bytes()[:-1])
    assert start() == (20, True)
    assert start(cache="talkover/gain.py/cache") == (20, True)
