"""`talkover run`."""

import os

from talkover.realtime.signals import signals
from talkover.tools.arguments import show_compiling
from talkover.tools.live.options import RunOptions, with_run_options
from talkover.tools.live.quick_start import quick_start


@with_run_options
def run(options: RunOptions) -> None:
    """Go on air in JACK or PipeWire, with a control page and OSC.

    Example: talkover run --connect in=mpv --connect mic=system:capture_1 --connect out=system
    """
    signals()
    with quick_start():
        from talkover.tools.live.assembly import run_live

    show_compiling()
    run_live(options)
    os._exit(0)  # Python's own tidying would wait for a server that hangs
