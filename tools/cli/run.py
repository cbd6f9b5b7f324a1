"""`talkover run`."""

import os
import signal

from talkover.tools.arguments import show_compiling
from talkover.tools.live.options import RunOptions, with_run_options
from talkover.tools.live.quick_start import quick_start


@with_run_options
def run(options: RunOptions) -> None:
    """Run live in JACK or PipeWire, steered over OSC.

    Example: talkover run --connect in=mpv --connect mic=system:capture_1 --connect out=system
    """
    # Until the event loop takes over there is nothing to tidy, and LLVM would swallow an exception.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    with quick_start():
        from talkover.tools.live.assembly import run_live

    show_compiling()
    run_live(options)
    os._exit(0)  # Python's own tidying would wait for a server that hangs
