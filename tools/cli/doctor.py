"""`talkover doctor`."""

import json
import os
import sys
from collections.abc import Iterator

from talkover.dsp.errors import TalkoverError
from talkover.tools import console
from talkover.tools.arguments import JsonOption, show_compiling
from talkover.tools.doctor.finding import Finding
from talkover.tools.live.options import RunOptions, with_run_options


@with_run_options
def doctor(options: RunOptions, as_json: JsonOption = False) -> None:
    """Check this machine for `talkover run` with these options, and say which period is safe."""
    show_compiling()
    findings = []
    for finding in _examine(options):
        findings.append(finding)
        if not as_json:
            console.say(f"{finding.verdict:<5} {finding.topic:<13} {finding.found}")
            if finding.advice:
                console.say(f"{'':<20}{finding.advice[0].upper()}{finding.advice[1:]}")
    if as_json:
        print(json.dumps([finding._asdict() for finding in findings], indent=2))
    if any(finding.verdict == "fail" for finding in findings):
        sys.stdout.flush()
        os._exit(1)  # Python's own tidying would wait for a server that hangs


def _examine(options: RunOptions) -> Iterator[Finding]:
    from talkover.dsp.native.kernels import CompileError
    from talkover.realtime.jack.host import host_entries
    from talkover.realtime.jack.libraries import installed_libraries
    from talkover.tools.doctor import code, machine, server, service, speed
    from talkover.tools.live.accessories import accessory_entries
    from talkover.tools.live.plan import Plan

    plan, visit = Plan(options), server.Visit([])
    yield from (compiled := list(code.check_code([*host_entries(options.mics, options.studio), *accessory_entries()])))
    if any(finding.verdict == "fail" for finding in compiled):
        return  # the checks below run the engine
    try:
        found = "; ".join(f"{library.path}, version {library.version}" for library in installed_libraries())
    except TalkoverError as error:
        found, _, advice = str(error).partition("; ")
        yield Finding("library", "fail", found, advice)
    else:
        yield Finding("library", "ok", found)
        visit = server.visit_server(plan.rules)
        yield from visit.findings
    yield from machine.check_network_ports(options)
    yield from (machine.check_memory_lock(), machine.check_governor(), machine.check_transforms())
    yield service.check_service_limits(visit.priority)
    usable = all(finding.verdict != "fail" for finding in visit.findings)
    timed = visit if usable else server.Visit([])
    try:
        yield from speed.check_speed(plan.preset_name, plan.values, timed, options.mics, options.studio)
    except CompileError:
        yield Finding("speed", "warn", "not measured, as a part does not compile", "mend the compiler, as said above")
