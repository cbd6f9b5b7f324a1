"""`talkover service`."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from talkover.dsp.errors import TalkoverError
from talkover.tools import console
from talkover.tools.live.options import RunOptions, with_run_options


@with_run_options
def service(
    options: RunOptions,
    system: Annotated[bool, typer.Option("--system", help="A system unit, not one for your own session.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write it here instead; - prints it.")
    ] = None,
) -> None:
    """Write a systemd unit that keeps `talkover run` going with these options, and saves its settings.

    Example: talkover service --connect in=system --connect out=system
    """
    import platformdirs

    from talkover.presets.files import written_whole
    from talkover.realtime.control.access import AccessList
    from talkover.realtime.recorder.recorder import prepare_folder
    from talkover.tools.doctor.service import check_service_limits
    from talkover.tools.live.plan import Plan
    from talkover.tools.live.unit import HEADING, unit_name, unit_text, written_folders

    if os.geteuid() == 0 and os.environ.get("SUDO_USER", "root") != "root":
        raise TalkoverError("run this without sudo, as the user who runs the audio server; it says what needs sudo")
    if options.flags.get("remember") is False:
        raise TalkoverError("a service always saves its settings; leave out --no-remember")
    AccessList(options.name, options.lan, options.allow or [])  # a wrong option is told now, not at the next boot
    text, name = unit_text(Plan(options), system), unit_name(options.name)
    if options.name != RunOptions.name and (options.osc_port, options.web_port) == (
        RunOptions.osc_port,
        RunOptions.web_port,
    ):
        console.note("beside another chain, this one needs an --osc-port and a --web-port of its own")
    if options.record:
        prepare_folder(options.record)
    for folder in written_folders(options) if system else ():  # its sandbox could not make them
        folder.mkdir(parents=True, exist_ok=True)
    if str(output) == "-":
        sys.stdout.buffer.write(text.encode())  # systemd reads UTF-8, whatever this shell's locale is
        return

    path = output or platformdirs.user_config_path("talkover" if system else "systemd/user") / name
    if path.is_file() and path.stat().st_size and not path.read_bytes().startswith(HEADING.encode()):
        raise TalkoverError(f"{path} was not written by this command; move it away, or choose another file with -o")
    with written_whole(path) as draft:
        draft.write_text(text, encoding="utf-8")
    console.say(f"Wrote {path}")
    if not system and (limits := check_service_limits()).verdict != "ok":
        console.note(f"{limits.found}; {limits.advice}, or use --system")
    if not output:
        console.say("To start it, now and at every boot:")
        for step in _steps(path, system):
            console.say(f"  {shlex.join(step)}")


def _steps(path: Path, system: bool) -> list[list[str]]:
    control = ["sudo", "systemctl"] if system else ["systemctl", "--user"]
    first = (
        ["sudo", "install", "-m", "644", str(path), "/etc/systemd/system/"] if system else ["loginctl", "enable-linger"]
    )
    return [first, [*control, "daemon-reload"], [*control, "enable", path.name], [*control, "restart", path.name]]
