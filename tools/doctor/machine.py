"""What the machine allows an audio program."""

import errno
import platform
import resource
from collections.abc import Iterator
from pathlib import Path

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.fft import FFTW_VERSION
from talkover.realtime.control.network import open_osc_socket, open_web_socket
from talkover.realtime.jack.memory import lock_memory
from talkover.tools.doctor.finding import Finding
from talkover.tools.doctor.service import limits_advice
from talkover.tools.live.options import RunOptions

GOVERNORS = Path("/sys/devices/system/cpu/cpufreq")


def check_memory_lock() -> Finding:
    if lock_memory():
        return Finding("memory lock", "ok", "allowed")
    allowed_kb = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] // 1024
    found = f"only {allowed_kb} kB may be locked, so the engine can be paged out"
    return Finding("memory lock", "warn", found, limits_advice("memlock unlimited"))


def check_governor(policies: Path = GOVERNORS) -> Finding:
    governors = sorted({path.read_text().strip() for path in policies.glob("policy*/scaling_governor")})
    if governors in ([], ["performance"]):
        return Finding(
            "CPU governor", "ok", "performance" if governors else "none; the clock is not this system's to set"
        )
    advice = f"at each boot, run: echo performance | sudo tee {policies}/policy*/scaling_governor"
    return Finding("CPU governor", "warn", f"{', '.join(governors)}, which slows the clock between periods", advice)


def check_transforms() -> Finding:
    if platform.machine() == "aarch64" and "neon" not in FFTW_VERSION:
        return Finding("FFTW", "warn", f"{FFTW_VERSION}, without NEON", "run: sudo apt install libfftw3-single3")
    return Finding("FFTW", "ok", FFTW_VERSION)


def check_network_ports(options: RunOptions) -> Iterator[Finding]:
    host = "0.0.0.0" if options.lan else "127.0.0.1"
    for topic, open_socket, port in (
        ("OSC port", open_osc_socket, options.osc_port),
        ("web port", open_web_socket, options.web_port),
    ):
        try:
            open_socket(host, port).close()
            yield Finding(topic, "ok", f"{port} is free")
        except TalkoverError as error:
            found, _, advice = str(error).partition("; ")
            if getattr(error.__cause__, "errno", None) == errno.EADDRINUSE:
                yield Finding(topic, "warn", found, f"unless this chain is running already, {advice}")
            else:
                yield Finding(topic, "fail", found, advice)
