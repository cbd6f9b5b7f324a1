"""The live line of levels, cut, load and xruns that `run` shows in a terminal."""

import asyncio

from rich.live import Live
from rich.text import Text

from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.readings import Levels, Status
from talkover.tools import console

REFRESH_S = 0.1
QUIETEST_DB, HOT_DB = -60, -3
BAR_CELLS = 6


async def show_status(supervisor: Supervisor) -> None:
    with Live(console=console.notes, auto_refresh=False, transient=True) as live:
        while True:
            muted = bool(supervisor.settings.values["mic.mute"])
            live.update(status_line(supervisor.levels(), supervisor.status(), muted), refresh=True)
            await asyncio.sleep(REFRESH_S)


def status_line(levels: Levels, status: Status, muted: bool) -> Text:
    if not status.rate_hz:
        return Text("waiting for JACK", "yellow")
    return Text.assemble(
        _meter("in", levels.programme_db),
        Text("mic   muted     ", "red") if muted else _meter("mic", levels.mic_db),
        _meter("out", levels.out_db),
        (f"cut {levels.cut_db:2.0f} dB  ", "cyan" if levels.cut_db >= 0.5 else ""),
        f"load {status.load_percent:4.1f}%  ",
        (f"xruns {status.xruns}", "red" if status.xruns else ""),
        no_wrap=True,
    )


def _meter(label: str, level_db: float) -> Text:
    lit = min(max(round(BAR_CELLS * (1 - level_db / QUIETEST_DB)), 0), BAR_CELLS)
    full, empty = "#." if console.notes.options.ascii_only else "\N{FULL BLOCK}\N{LIGHT SHADE}"
    figure = f"{level_db:3.0f}" if level_db > -99 else "  -"
    bar = (full * lit, "red" if level_db > HOT_DB else "green"), (empty * (BAR_CELLS - lit), "dim")
    return Text.assemble(f"{label} ", *bar, f" {figure}  ")
