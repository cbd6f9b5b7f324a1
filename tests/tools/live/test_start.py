"""Starts with parts of the compiled code missing."""

import os
import shutil
from pathlib import Path

import platformdirs
import pytest
from live import OscApp, Running

from talkover.dsp.directions.faders import any_is_moved, fade_directions
from talkover.dsp.native.kernels import Entry
from talkover.dsp.native.worker import Worker
from talkover.realtime.jack.host import host_entries
from talkover.tools.live.compiling import compile_now


@pytest.fixture
def cache_without(tmp_path):
    compile_now(host_entries())
    shared = Path(os.environ.get("TALKOVER_CACHE") or platformdirs.user_cache_path("talkover"), "images")

    def cache_without(*missing):
        """A file stands where the folder of each missing entry should be, so it can never be kept."""
        (images := tmp_path / "cache" / "images").mkdir(parents=True)
        for entry in host_entries():
            if entry in missing:
                (images / entry.name).touch()
            else:
                (images / entry.name).mkdir()
                shutil.copy(shared / entry.name / entry.fingerprint, images / entry.name)
        return {"TALKOVER_CACHE": str(images.parent)}

    return cache_without


def holds_compiler(talkover):
    maps = Path(f"/proc/{talkover.process.pid}/maps").read_text()
    return "llvmlite" in maps or "numba" in maps


def test_a_warm_start_loads_no_compiler_whatever_is_switched_on(server, cache_without):
    everything = ("dialogue", "--set=vocals.gain=-6", "--set=mic.denoise=10", "--set=master.level=on")
    with Running(server.environment | cache_without(), *everything) as talkover:
        assert talkover.web_port and not holds_compiler(talkover) and "compiling" not in talkover.log


def test_what_the_preset_does_not_need_is_compiled_on_air_by_another_process(server, cache_without):
    environment = server.environment | cache_without(any_is_moved, fade_directions)
    with Running(environment) as talkover, OscApp(talkover.osc_port) as app:
        app.send("/direction/1", -12.0)
        before, _, after = talkover.log.partition("on air as")
        assert "1 of 1 done, a part of the direction faders" in before and "finished" not in before
        talkover.wait_for_log("compiling has finished")
        assert not holds_compiler(talkover) and "stopped" not in after


def test_code_from_files_that_have_changed_since_the_start_is_refused():
    stale = Entry(any_is_moved.function)
    stale.fingerprint = "from before an upgrade"
    with Worker() as worker:
        worker.fill(stale)
    assert "restart" in str(stale.failure) and not stale.is_compiled
