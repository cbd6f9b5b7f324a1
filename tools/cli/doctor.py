"""`talkover doctor`."""

import json
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from talkover.dsp.errors import TalkoverError
from talkover.tools import console
from talkover.tools.arguments import JsonOption, show_compiling
from talkover.tools.doctor.finding import Finding
from talkover.tools.live.options import RunOptions, with_run_options

if TYPE_CHECKING:
    from talkover.tools.live.plan import Plan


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
    from talkover.tools.doctor.code import check_code
    from talkover.tools.live.accessories import accessory_entries
    from talkover.tools.live.plan import Plan

    plan = Plan(options)
    yield from (compiled := list(check_code([*host_entries(options.mics, options.studio), *accessory_entries()])))
    try:
        if all(finding.verdict != "fail" for finding in compiled):  # the other checks run the engine
            yield from _examine_machine(options, plan)
    except CompileError as error:
        yield Finding("other checks", "warn", f"left out, as {error.title} cannot be compiled", error.cause)


def _examine_machine(options: RunOptions, plan: "Plan") -> Iterator[Finding]:
    from talkover.realtime.jack.libraries import installed_libraries
    from talkover.tools.doctor import machine, server, service, speed

    visit = server.Visit([])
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
    yield from speed.check_speed(plan.preset_name, plan.values, timed, options.mics, options.studio)
