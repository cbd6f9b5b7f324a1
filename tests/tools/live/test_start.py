"""Starts with parts of the compiled code missing."""

import json
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
from command import refusal, succeeds
from live import OscApp, Running
from web import Browserless, frame_with

from talkover.dsp.directions.faders import any_is_moved, fade_directions
from talkover.dsp.engine.dormant import LATECOMERS, rest
from talkover.dsp.native import cache
from talkover.dsp.native.kernels import Entry
from talkover.dsp.native.worker import Worker
from talkover.realtime.control.web.server import PAGE_SOCKET
from talkover.realtime.jack.host import host_entries
from talkover.tools.live.accessories import accessory_entries
from talkover.tools.live.compiling import compile_now
from talkover.tools.live.private_server import wait_until

# What systemd's MemoryDenyWriteExecute does since Linux 6.3: PR_SET_MDWE.
SANDBOX = """
import ctypes, os, sys
assert ctypes.CDLL(None).prctl(65, 1, 0, 0, 0) == 0, "this test needs Linux 6.3"
os.execv(sys.argv[1], sys.argv[1:])
"""


@pytest.fixture
def cache_without(tmp_path):
    compile_now(entries := [*host_entries(), *accessory_entries()])
    shared = cache.folder() / "images"

    def cache_without(*missing):
        """A file stands where the folder of each missing entry should be, so it can never be kept."""
        (images := tmp_path / "cache" / "images").mkdir(parents=True)
        for entry in entries:
            if entry in missing:
                (images / entry.name).touch()
            else:
                (images / entry.name).mkdir()
                shutil.copy(shared / entry.name / entry.fingerprint, images / entry.name)
        return {"TALKOVER_CACHE": str(images.parent)}

    return cache_without


@pytest.fixture
def broken_numba(tmp_path):
    """As after an upgrade that has moved one of its private parts."""
    (tmp_path / "numba.py").write_text("raise ImportError('no such part')")
    return {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}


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
        assert not holds_compiler(talkover) and "cannot" not in after


def test_a_first_start_goes_on_air_before_the_canceller_is_compiled(server, cache_without, broken_numba):
    with Running(server.environment | cache_without(*LATECOMERS) | broken_numba) as talkover:
        assert "compil" not in talkover.log.partition("on air as")[0]
        talkover.wait_for_log("cannot compile the loudspeaker canceller, the meters")


def test_a_failure_reaches_the_log_and_the_page_and_ends_when_the_code_is_there(server, cache_without, broken_numba):
    environment = server.environment | cache_without(fade_directions)
    told = "cannot compile the direction faders: ImportError: no such part"
    with Running(environment | broken_numba, "--set=direction.1=-12") as talkover:
        talkover.wait_for_log(f"{told}.*The audio goes on")
        talkover.wait_for_log("alarm: cannot compile. No effect yet: direction.1")
        with Browserless(talkover.web_port).websocket(PAGE_SOCKET) as page:
            wait_until(lambda: told in json.dumps(frame_with(page, "alarms")), "the alarm")
        (place := Path(environment["TALKOVER_CACHE"], "images", fade_directions.name)).unlink()
        place.symlink_to(cache.folder() / "images" / fade_directions.name)
        talkover.wait_for_log("alarm over: cannot compile")


def test_the_doctor_names_what_does_not_compile(server, cache_without, broken_numba):
    environment = server.environment | cache_without(fade_directions) | broken_numba
    report = json.loads(succeeds("doctor", "--json", "--osc-port", 0, "--web-port", 0, env=environment))
    (finding,) = (finding for finding in report if finding["topic"] == "compiler")
    assert finding["verdict"] == "warn" and "the direction faders: ImportError" in finding["found"]


def test_a_start_that_cannot_compile_the_engine_says_why_in_one_line(server, cache_without, broken_numba):
    environment = server.environment | cache_without(rest) | broken_numba
    said = refusal("run", "--osc-port", 0, "--web-port", 0, env=environment)
    assert "cannot compile the engine: ImportError: no such part (with numba 0." in said


def test_where_no_memory_may_become_executable_it_runs_from_the_cache_and_says_what_it_lacks(server, cache_without):
    environment = server.environment | cache_without(fade_directions)
    with Running(environment, within=(sys.executable, "-c", SANDBOX)) as talkover, OscApp(talkover.osc_port) as app:
        talkover.wait_for_log("cannot compile the direction faders: MemoryDenyWriteExecute")
        wait_until(lambda: app.status().period_frames, "a cycle")


def test_a_cache_that_cannot_be_written_is_named_and_the_code_still_comes(tmp_path, monkeypatch, capfd):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TALKOVER_CACHE", str(tmp_path / "file"))
    compile_now([step := Entry(rest.function)])
    assert step.is_compiled and f"cannot write {tmp_path / 'file'} (Not a directory)" in capfd.readouterr().err


def test_a_worker_that_is_killed_says_so_and_starts_again():
    compile_now([rest])
    first, second = Entry(rest.function), Entry(rest.function)
    with Worker() as worker:
        worker.fill(first)
        worker._process.send_signal(signal.SIGKILL)
        worker.fill(second)
        assert "was killed" in str(second.failure)
        worker.fill(second)
    assert not second.failure and second.image == first.image


def test_code_from_files_that_have_changed_since_the_start_is_refused():
    stale = Entry(any_is_moved.function)
    stale.fingerprint = "from before an upgrade"
    with Worker() as worker:
        worker.fill(stale)
    assert "restart" in str(stale.failure) and not stale.is_compiled
