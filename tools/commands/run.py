"""`talkover run`."""

import os
import signal
from pathlib import Path
from typing import Annotated

import typer

from talkover.dsp.errors import TalkoverError
from talkover.tools.commands.options import PresetArgument, SetOption, chosen_values, show_compiling

LONGEST_NAME_BYTES = 60  # jackd's limit is 63


def run(
    preset: PresetArgument = "broadcast",
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The JACK client's name.")] = "talkover",
    connect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OURS=THEIRS",
            help="Keep in, mic or out (or one port, such as in_L) connected to a port, a client or a pattern.",
        ),
    ] = None,
    osc_port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="UDP port; 0 takes a free one.")] = 8000,
    reply_port: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=65535, help="Send OSC replies to this port of the sender.")
    ] = None,
    lan: Annotated[bool, typer.Option("--lan", help="Listen on the network too, to those who are allowed.")] = False,
    allow: Annotated[
        list[str] | None, typer.Option(metavar="CIDR", help="With --lan, obey this address or network.")
    ] = None,
    assignments: SetOption = None,
) -> None:
    """Run live in JACK, steered over OSC.

    Example: talkover run --connect in=mpv --connect mic=system:capture_1 --connect out=system
    """
    # Until the event loop takes over there is nothing to tidy, and LLVM would swallow an exception.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))

    from talkover.realtime.door import Door
    from talkover.realtime.wishes import parse_wish

    if not name.isprintable() or not 0 < len(name.encode()) <= LONGEST_NAME_BYTES or {":", "/"} & set(name):
        raise TalkoverError(f"--name takes 1 to {LONGEST_NAME_BYTES} letters, with no colon or slash")
    wishes, door = [parse_wish(text) for text in connect or []], Door(lan, allow or [])
    values = chosen_values(preset, assignments)

    from talkover.realtime.settings import Settings
    from talkover.tools.live import run_live

    show_compiling()
    run_live(name, Settings(values, Path(preset).stem), wishes, door, osc_port, reply_port)
