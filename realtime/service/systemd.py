"""Tells systemd that we are ready, what we are doing, and that the audio still moves. See sd_notify(3)."""

import asyncio
import contextlib
import os
import socket
import time

from talkover.realtime.jack.supervisor import Supervisor

LOOK_S = 0.25
BOOT_PATIENCE_S = 10  # then we count as started even with no server, so that the boot does not wait for one


def is_service() -> bool:
    return bool(os.environ.get("NOTIFY_SOCKET"))


async def report_to_systemd(supervisor: Supervisor) -> None:
    """Does nothing outside a service."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    feed_s = int(os.environ.get("WATCHDOG_USEC", 0)) / 1e6 / 4
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as manager:

        def tell(message: str) -> bool:
            with contextlib.suppress(OSError):
                return bool(manager.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address))
            return False

        ready, told, fed_pulse, unfed_s = False, "", 0, feed_s
        ready_by_s = time.monotonic() + BOOT_PATIENCE_S
        while True:
            status, pulse = supervisor.status(), supervisor.pulse
            doing = f"on air at {status.rate_hz} Hz and {status.period_frames} frames"
            doing = doing if status.period_frames else supervisor.complaint.partition("\n")[0] or "no audio"
            if doing != told and tell(f"STATUS={doing}"):
                told = doing
            if not ready and (status.period_frames or time.monotonic() >= ready_by_s):
                ready = tell("READY=1")
            if feed_s and unfed_s >= feed_s and pulse != fed_pulse and tell("WATCHDOG=1"):
                fed_pulse, unfed_s = pulse, 0.0
            await asyncio.sleep(LOOK_S)
            unfed_s += LOOK_S
