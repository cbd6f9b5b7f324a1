"""`talkover bench`."""

import json
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from talkover.dsp.errors import TalkoverError, suggestion
from talkover.tools import console
from talkover.tools.arguments import JsonOption, show_compiling

# Each is a module of this folder or of `on_air`, with `measure() -> Iterator[Figure]`.
PARTS = (
    "mixer",
    "loudspeakers",
    "balance",
    "nodes",
    "live",
    "start",
    "studio",
    "control",
    "flood",
    "vocals",
    "directions",
)
LONG_PARTS = ("render", "faults", "soak")  # only when they are named
ON_AIR_PARTS = ("live", "start", "studio", "control", "flood", "faults", "soak")


def bench(
    parts: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PART]...",
            help=f"Any of {', '.join(PARTS)} (all by default), or the long {', '.join(LONG_PARTS)}.",
        ),
    ] = None,
    as_json: JsonOption = False,
    chart: Annotated[Path | None, typer.Option(metavar="PICTURE", help="Also draw the CPU figures, as PNG.")] = None,
) -> None:
    """Measure speed and memory beside peers, at 48 kHz and 128 frames. Run it on an idle machine."""
    for part in parts or []:
        if part not in PARTS + LONG_PARTS:
            raise TalkoverError(f"the benchmark has no part {part[:100]!r}; {suggestion(part, PARTS + LONG_PARTS)}")
    show_compiling()
    figures, complete = [], True
    for part in parts or PARTS:
        console.note(f"measuring {part}")
        try:
            figures += import_module(f".on_air.{part}" if part in ON_AIR_PARTS else f".{part}", __package__).measure()
        except TalkoverError as error:  # a missing peer costs only its own rows
            console.note(f"{part} is incomplete: {error}")
            complete = False
    if as_json:
        print(json.dumps([figure._asdict() | {"ratio": figure.ratio} for figure in figures], indent=2))
    else:
        rows = [
            (row.name, _shown(row.ours, row.unit), row.peer, _shown(row.theirs, row.unit), _shown(row.ratio))
            for row in figures
        ]
        console.show_table(("Figure", "Talkover", "Peer", "Peer's", "Ratio"), rows)
    if chart:
        from talkover.tools.lab.bench.chart import draw_cpu

        draw_cpu(chart, figures)
    if not complete:
        raise typer.Exit(1)


def _shown(value: float | None, unit: str = "") -> str:
    return "" if value is None else f"{value:.{3 if abs(value) < 999 else 6}g} {unit}".rstrip()
