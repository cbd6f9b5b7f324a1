"""What the terminal shows. Results go to standard output; notes, errors and progress go to standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table

UNWRAPPED_COLUMNS = 1000

# Markup is off: file and preset names stay text.
notes = Console(stderr=True, markup=False, highlight=False, emoji=False)


def printable(text: str) -> str:
    """One line, in which no character can steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def say(line: str) -> None:
    print(printable(line), flush=True)


def note(line: str) -> None:
    with contextlib.suppress(OSError):  # a closed log must not stop the audio
        print(f"talkover: {printable(line)}", file=sys.stderr, flush=True)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*headings, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*map(printable, row))
    width = None if sys.stdout.isatty() else UNWRAPPED_COLUMNS
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)


def show_markdown(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for cells in (headings, ("---",) * len(headings), *rows):
        say(f"| {' | '.join(cells)} |")


@contextlib.contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances a bar. The bar shows only in a terminal."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=notes, transient=True, disable=not notes.is_terminal) as bar:
        task = bar.add_task(printable(label), total=total)
        yield lambda amount: bar.advance(task, amount)


@cache
def _explain_first_start() -> None:
    note("compiling for this machine; this happens once, and later starts are quick")


@contextlib.contextmanager
def compiling(name: str) -> Iterator[None]:
    _explain_first_start()
    if not notes.is_terminal:
        note(f"compiling {name}")
    with progress(f"Compiling {name}", None):
        yield
