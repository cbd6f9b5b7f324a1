"""`talkover layout`."""

from pathlib import Path
from typing import Annotated

import typer

from talkover.tools import console
from talkover.tools.live.options import RunOptions


def layout(
    folder: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to write.")] = Path(
        "talkover-layouts"
    ),
    reply_port: Annotated[int, typer.Option(metavar="N", help="The port on which TouchOSC receives.")] = 9000,
    mics: Annotated[int, typer.Option(metavar="N", help="As given to `talkover run`: a strip for each.")] = 1,
    studio: Annotated[bool, typer.Option("--studio", help="As given to `talkover run`: the cart and the cue.")] = False,
) -> None:
    """Write layouts for TouchOSC and Open Stage Control, with every parameter and the presets."""
    from talkover.presets.files import written_whole
    from talkover.presets.library import preset_paths
    from talkover.tools.layout.open_stage_control import open_stage_control_session
    from talkover.tools.layout.pages import MOST_PRESETS, pages
    from talkover.tools.layout.touchosc import touchosc_document

    RunOptions(reply_port=reply_port, mics=mics)  # checks both
    presets = [path.stem for path in preset_paths().values()]
    if len(presets) > MOST_PRESETS:
        console.note(f"only the first {MOST_PRESETS} of {len(presets)} presets get a button")
    for app, name, content in (
        ("TouchOSC", "talkover.tosc", touchosc_document(pages(presets, mics, studio), reply_port)),
        ("Open Stage Control", "talkover.json", open_stage_control_session(pages(presets, mics, studio))),
    ):
        with written_whole(folder / name) as draft:
            draft.write_bytes(content)
        console.say(f"{app + ':':20} {folder / name}")
