"""Whether the engine's code can be compiled, kept and run here."""

from collections.abc import Iterator, Sequence

from talkover.dsp.engine.dormant import WAKERS, rest
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native import cache
from talkover.dsp.native.fingerprint import compiler_versions
from talkover.dsp.native.kernels import Entry, describe_failures
from talkover.tools.doctor.finding import Finding
from talkover.tools.live.compiling import compile_now


def check_code(entries: Sequence[Entry]) -> Iterator[Finding]:
    """It compiles all that is missing. Without a dormant step Talkover still goes on air, so that is a warning."""
    compile_now(entries)
    failed = [entry for entry in entries if entry.failure]
    for message in describe_failures(failed):
        yield Finding("compiler", "warn" if all(entry in WAKERS for entry in failed) else "fail", *_split(message))
    if not failed:
        yield _check_loading()
    if reason := cache.why_not_writable():
        yield Finding("cache", "warn", *_split(reason))
    else:
        yield Finding("cache", "ok", str(cache.folder()))


def _check_loading() -> Finding:
    try:
        _ = rest.address
    except TalkoverError as error:
        return Finding("compiler", "fail", *_split(str(error)))
    return Finding("compiler", "ok", compiler_versions())


def _split(message: str) -> tuple[str, str]:
    found, _, advice = message.rpartition("; ")
    return (found, advice) if found else (message, "install Talkover again")
