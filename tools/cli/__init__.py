"""The `talkover` command."""

import io
import os
import signal
import sys
from typing import Annotated

import typer

from talkover.dsp.errors import TalkoverError
from talkover.tools import console
from talkover.tools.cli import demo, doctor, inspect, layout, meter, pair, plugin, render, run, service, split
from talkover.tools.lab.bench import command as bench
from talkover.tools.lab.score import command as score
from talkover.tools.lab.training import command as train
from talkover.tools.repeats import RepeatCheckingGroup

app = typer.Typer(cls=RepeatCheckingGroup, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

app.command()(demo.demo)
app.command()(run.run)
app.command()(pair.pair)
app.command()(layout.layout)
app.command()(render.render)
app.add_typer(split.app, name="split")
app.command()(plugin.plugin)
app.command()(doctor.doctor)
app.command()(service.service)
app.command()(meter.meter)
app.command()(inspect.presets)
app.command()(inspect.params)
app.command()(inspect.check)
app.command()(bench.bench)
app.add_typer(score.app, name="score")
app.command()(train.train)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        console.say(f"talkover {metadata.version('talkover')}")
        raise typer.Exit


@app.callback()
def talkover(
    _version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Keep a voice clear over music, with no added latency. Start with `talkover demo`."""


def main() -> None:
    # By default these would end the process at once, and leave drafts of files and private servers behind.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda caught, _frame: sys.exit(128 + caught))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, beside an audio thread
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may hold letters that the locale lacks
    try:
        app()
    except TalkoverError as error:
        console.note(str(error))
        sys.exit(1)
    except UnicodeEncodeError as error:
        console.note(f"{error.encoding} cannot spell {error.object[:200]}; set LC_ALL=C.UTF-8")
        sys.exit(1)
    except OSError as error:
        console.note(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(1)
