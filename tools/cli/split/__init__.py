"""`talkover split`: each kind of split is a command of this group."""

import typer

from talkover.tools.commands import split_directions, split_vocals, split_voice

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Take a finished recording apart.")

app.command()(split_voice.voice)
app.command()(split_vocals.vocals)
app.command()(split_directions.directions)
