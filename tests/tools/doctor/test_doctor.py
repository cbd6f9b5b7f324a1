import json
import os
import socket
from unittest.mock import Mock

import numpy as np
import pytest
from command import succeeds, talkover

from talkover.tools.doctor import speed, stopwatch
from talkover.tools.doctor.machine import check_governor
from talkover.tools.doctor.server import PAUSING, Visit, check_pausing
from talkover.tools.doctor.service import check_service_limits
from talkover.tools.lab.rig import pipewire as rig
from talkover.tools.live.private_server import wait_until


def test_it_reports_on_a_real_server_and_each_warning_says_what_to_do(server):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        words = ("--osc-port", taken.getsockname()[1], "--web-port", 0, "--connect", "in=absent")
        report = json.loads(succeeds("doctor", "--json", *words, env=server.environment))
    findings = {finding["topic"]: finding for finding in report}
    assert {"library", "server", "real time", "memory lock", "CPU governor", "speed"} <= findings.keys()
    assert (findings["rate"]["found"], findings["sources"]["found"]) == (
        "48000 Hz",
        "system:capture_1, system:capture_2",
    )
    assert findings["OSC port"]["verdict"] == findings["connection"]["verdict"] == "warn"
    assert all(finding["advice"] for finding in report if finding["verdict"] != "ok")


def test_with_no_server_it_fails_and_still_times_the_preset():
    environment = os.environ | {"JACK_DEFAULT_SERVER": f"talkover-absent-{os.getpid()}"}
    done = talkover("doctor", "formant", "--osc-port", 0, "--web-port", 0, env=environment)
    assert done.returncode == 1
    assert "no JACK server is running" in done.stdout and "formant takes" in done.stdout


def test_a_wireplumber_that_pauses_players_is_found_and_the_advice_ends_it(monkeypatch):
    """The setting is declared here, since the WirePlumber of the tests may be too old to have it."""
    schema = f'wireplumber.settings.schema = {{ {PAUSING} = {{ description = "", type = "bool", default = true }} }}'
    monkeypatch.setitem(rig._NO_HARDWARE, "wireplumber.conf.d/pausing.conf", schema)
    with rig.PrivatePipeWire(current=True) as pipewire:
        for name, value in pipewire.environment.items():
            monkeypatch.setenv(name, value)
        (finding,) = check_pausing()
        pipewire.tool("sh", "-c", finding.advice.removeprefix("run: "))
        wait_until(lambda: "Saved: false" in pipewire.tool("wpctl", "settings", PAUSING), "the setting")
        assert not list(check_pausing())


@pytest.mark.slow
@pytest.mark.parametrize(("slowest_s", "late_s", "period"), [(0.001, 0.0, 256), (0.0001, 0.008, 512)])
def test_a_slow_engine_or_a_late_scheduler_calls_for_a_longer_period(monkeypatch, slowest_s, late_s, period):
    monkeypatch.setattr(speed, "engine_periods_s", lambda *_: np.array([0.0, slowest_s]))
    monkeypatch.setattr(speed, "_wakes_late_s", lambda _: late_s)
    *_, finding = speed.check_speed("broadcast", {}, Visit([], 48000, 128))
    assert (finding.verdict, finding.advice) == ("warn", f"start jackd with -p {period}")


@pytest.mark.slow
def test_the_engine_that_is_timed_has_the_chains_microphones_and_studio(monkeypatch):
    engines = Mock(wraps=stopwatch.Engine)
    monkeypatch.setattr(stopwatch, "Engine", engines)
    for name, value in {"ROUNDS": 1, "SPEECH_S": 1, "NAPS": 1, "PERIODS_FRAMES": (256,)}.items():
        monkeypatch.setattr(speed, name, value)
    assert list(speed.check_speed("broadcast", {}, Visit([]), mics=3, studio=True))
    assert engines.call_args.kwargs == {"mics": 3, "studio": True}


@pytest.mark.parametrize(("governor", "verdict"), [("ondemand", "warn"), ("performance", "ok")])
def test_a_governor_that_slows_the_clock_is_found(tmp_path, governor, verdict):
    (tmp_path / "policy0").mkdir()
    (tmp_path / "policy0/scaling_governor").write_text(f"{governor}\n")
    assert check_governor(tmp_path).verdict == verdict


@pytest.mark.parametrize(
    ("session", "manager", "priority", "advice"),
    [
        ((95, "unlimited"), (95, "unlimited"), 70, ""),
        ((95, "unlimited"), (0, 8388608), 70, "reboot, or run `sudo systemctl restart user@"),
        ((0, 8388608), (0, 8388608), 0, "add `@audio - rtprio 95` and `@audio - memlock unlimited`"),
        ((0, "unlimited"), (0, "unlimited"), 20, ""),  # RealtimeKit needs no limit
    ],
)
def test_a_user_unit_is_judged_by_the_limits_of_its_manager(tmp_path, session, manager, priority, advice):
    for process, (rtprio, memlock) in (("self", session), ("812", manager)):
        (tmp_path / process).mkdir()
        rows = f"Max locked memory   0   {memlock}   bytes\nMax realtime priority   0   {rtprio}\n"
        (tmp_path / process / "limits").write_text(rows)
    (tmp_path / "812/cmdline").write_bytes(b"/lib/systemd/systemd\0--user\0")
    (tmp_path / "812/status").write_text(f"Name:\tsystemd\nUid:\t{os.getuid()}\t0\n")
    finding = check_service_limits(priority, tmp_path)
    assert finding.verdict == ("warn" if advice else "ok") and finding.advice.startswith(advice)
