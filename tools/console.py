"""What the terminal shows. Results go to standard output; notes, errors and progress go to standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any

UNWRAPPED_COLUMNS = 1000

_noted: list[set[str]] = []

notes: Any  # rich's console on standard error. rich is slow to load, and a start without a terminal never needs it.


def __getattr__(name: str) -> Any:
    if name != "notes":
        raise AttributeError(name)
    return _notes()


@cache
def _notes() -> Any:
    return _rich_console(stderr=True)


def _rich_console(**options: Any) -> Any:
    """Markup is off: file and preset names stay text."""
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False, **options)


def printable(text: str) -> str:
    """One line, in which no character can steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def say(line: str) -> None:
    print(printable(line), flush=True)


@contextlib.contextmanager
def each_note_once() -> Iterator[None]:
    """For work that reads a file several times."""
    _noted.append(set())
    try:
        yield
    finally:
        _noted.pop()


def note(line: str) -> None:
    for lines in _noted[-1:]:
        if line in lines:
            return
        lines.add(line)
    with contextlib.suppress(OSError):  # a closed log must not stop the audio
        print(f"talkover: {printable(line)}", file=sys.stderr, flush=True)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.table import Table

    table = Table(*headings, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*map(printable, row))
    width = None if sys.stdout.isatty() else UNWRAPPED_COLUMNS
    _rich_console(width=width).print(table)


def show_markdown(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for cells in (headings, ("---",) * len(headings), *rows):
        say(f"| {' | '.join(cells)} |")


@contextlib.contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances a bar. The bar shows only in a terminal."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=_notes(), transient=True, disable=not _notes().is_terminal) as bar:
        task = bar.add_task(printable(label), total=total)
        yield lambda amount: bar.advance(task, amount)


@cache
def explain_first_start(why_not_kept: str) -> None:
    note(why_not_kept or "compiling for this machine; this happens once, and later starts are quick")


@contextlib.contextmanager
def compiling(title: str, why_not_kept: str) -> Iterator[None]:
    explain_first_start(why_not_kept)
    if not _notes().is_terminal:
        note(f"compiling a part of {title}")
    with progress(f"Compiling {title}", None):
        yield
