"""The limits that a user unit really gets. It cannot exceed those that the user's systemd started with."""

import contextlib
import math
import os
import re
from pathlib import Path
from typing import NamedTuple

from talkover.tools.doctor.finding import Finding

PROC = Path("/proc")
ENOUGH_MEMLOCK_BYTES = 4 << 30  # the limit counts address space, not memory; PipeWire's own advice grants this much


class Limits(NamedTuple):
    rtprio: float
    memlock_bytes: float


def hard_limits(process: Path) -> Limits:
    table = (process / "limits").read_text()
    found = (re.findall(rf"Max {row}\s+\w+\s+(\w+)", table)[0] for row in ("realtime priority", "locked memory"))
    return Limits(*(math.inf if limit == "unlimited" else int(limit) for limit in found))


def user_manager(proc: Path = PROC) -> Path | None:
    for process in proc.glob("[0-9]*"):
        with contextlib.suppress(OSError):  # it has just ended
            program, *words = (process / "cmdline").read_bytes().split(b"\0")
            is_manager = program.endswith(b"systemd") and b"--user" in words
            if is_manager and re.search(rf"\nUid:\s+{os.getuid()}\s", (process / "status").read_text()):
                return process
    return None


def check_service_limits(priority: int = 0, proc: Path = PROC) -> Finding:
    """`priority` is what the audio thread gets in this session."""
    if not (manager := user_manager(proc)):
        return Finding("service", "ok", "this user has no systemd running; a --system unit sets its own limits")
    ours, its = hard_limits(proc / "self"), hard_limits(manager)
    needed = 0 if priority > ours.rtprio else priority or 1  # above our limit, it came from RealtimeKit
    lacking = {
        "rtprio 95": (its.rtprio < needed, ours.rtprio < needed),
        "memlock unlimited": (its.memlock_bytes < ENOUGH_MEMLOCK_BYTES, ours.memlock_bytes < ENOUGH_MEMLOCK_BYTES),
    }
    memory = "any" if its.memlock_bytes == math.inf else f"{its.memlock_bytes // 1024:.0f} kB of"
    found = f"a user unit may have priority {min(its.rtprio, 95):.0f}, and lock {memory} memory"
    if not any(it_lacks for it_lacks, _ in lacking.values()):
        return Finding("service", "ok", found)
    if unset := [limit for limit, both_lack in lacking.items() if all(both_lack)]:
        return Finding("service", "warn", found, limits_advice(*unset))
    advice = f"reboot, or run `sudo systemctl restart user@{os.getuid()}`, which also ends a desktop session"
    return Finding("service", "warn", f"{found}: your systemd started before the limits were raised", advice)


def limits_advice(*limits: str) -> str:
    lines = " and ".join(f"`@audio - {limit}`" for limit in limits)
    return (
        f"add {lines} to /etc/security/limits.d/audio.conf, join the group audio, and reboot "
        "(a new login does not reach a service)"
    )
