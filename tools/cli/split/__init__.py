"""`talkover split`: each kind of split is a command of this group."""

import typer

from talkover.tools.cli.split import directions, vocals, voice

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Take a finished recording apart.")

app.command()(voice.voice)
app.command()(vocals.vocals)
app.command()(directions.directions)
