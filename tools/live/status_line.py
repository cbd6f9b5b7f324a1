"""The live lines of levels, loudness and alarms that `run` shows in a terminal."""

import asyncio
from collections.abc import Sequence

from rich.live import Live
from rich.text import Text

from talkover.dsp.parameters import MICS
from talkover.realtime.alarms.conditions import Air
from talkover.realtime.alarms.watch import Watch
from talkover.realtime.readings import Levels, Status
from talkover.tools import console

REFRESH_S = 0.1
QUIETEST_DB, HOT_DB = -60, -3
QUIETEST_LUFS = -70
BAR_CELLS = 6


async def show_status(watch: Watch) -> None:
    supervisor, settings, shown = watch.supervisor, watch.supervisor.settings, Text()
    with Live(console=console.notes, auto_refresh=False, transient=True) as live:
        while True:
            mutes = [
                bool(settings.values["mics.mute"] or settings.values[f"{node}.mute"]) for node in MICS[: settings.mics]
            ]
            lines = status_lines(supervisor.levels(), supervisor.status(), watch.air, mutes)
            if lines != shown:
                live.update(shown := lines, refresh=True)
            await asyncio.sleep(REFRESH_S)


def status_lines(levels: Levels, status: Status, air: Air, mutes: Sequence[bool]) -> Text:
    if not status.rate_hz:
        return Text("waiting for JACK", "yellow")
    first, *others = (
        Text(f"{node}   muted     ", "red") if muted else _meter(node, level_db)
        for node, muted, level_db in zip(MICS, mutes, levels.mics_db, strict=False)
    )
    meters = Text.assemble(
        _meter("in", levels.programme_db),
        first,
        _meter("out", levels.out_db),
        (f"cut {levels.cut_db:2.0f} dB  ", "cyan" if levels.cut_db >= 0.5 else ""),
        f"load {status.load_percent:4.1f}%  ",
        (f"xruns {status.xruns}", "red" if status.xruns else ""),
    )
    lines = [meters, Text.assemble(*others), _state(levels, air)]
    lines += (Text(alarm.title.upper(), "bold red" if alarm.grave else "yellow") for alarm in air.alarms)
    return Text("\n", no_wrap=True).join(filter(None, lines))


def _state(levels: Levels, air: Air) -> Text:
    short_term, integrated, true_peak = (
        f"{figure:5.1f}" if figure > QUIETEST_LUFS else "    -"
        for figure in (levels.short_term_lufs, levels.integrated_lufs, levels.true_peak_db)
    )
    return Text.assemble(
        ("ON AIR      ", "bold green") if air.on_air else ("NO SOUND OUT", "yellow"),
        f"  short-term {short_term}  integrated {integrated} LUFS  true peak {true_peak} dB",
    )


def _meter(label: str, level_db: float) -> Text:
    lit = min(max(round(BAR_CELLS * (1 - level_db / QUIETEST_DB)), 0), BAR_CELLS)
    full, empty = "#." if console.notes.options.ascii_only else "\N{FULL BLOCK}\N{LIGHT SHADE}"
    figure = f"{level_db:3.0f}" if level_db > -99 else "  -"
    bar = (full * lit, "red" if level_db > HOT_DB else "green"), (empty * (BAR_CELLS - lit), "dim")
    return Text.assemble(f"{label} ", *bar, f" {figure}  ")
