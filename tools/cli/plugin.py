"""`talkover plugin`."""

import os
import platform
from pathlib import Path
from typing import Annotated

import typer

from talkover.tools import console
from talkover.tools.arguments import show_compiling

OLDEST_PROCESSORS = {"x86_64": "x86-64-v2", "aarch64": "generic"}  # in LLVM's words


def plugin(
    folder: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to write talkover.lv2.")] = Path(
        "~/.lv2"
    ),
    portable: Annotated[
        bool, typer.Option("--portable", help="For older processors than this one too. It uses more CPU.")
    ] = False,
) -> None:
    """Build the mixer, the balance, the denoiser and the voice strip as LV2 plug-ins that need no Python."""
    if portable:
        os.environ.update(NUMBA_CPU_NAME=OLDEST_PROCESSORS[platform.machine()], NUMBA_CPU_FEATURES="")
    from talkover.tools.plugin.bundle import write_bundle
    from talkover.tools.plugin.catalogue import PLUGINS

    show_compiling()
    console.say(str(write_bundle(folder.expanduser(), portable)))
    for one in PLUGINS:
        console.say(f"  {one.uri:24}{one.summary}")
