"""A flag that is given twice with different values, in any command. The parser would keep the last and say nothing.

Two files for one flag are refused, since one would be left unread or unwritten. Of two settings the last is used, so
that a script can override its own defaults, and a note says so.
"""

from collections.abc import Iterator
from typing import Any

from typer.core import TyperGroup

from talkover.dsp.errors import TalkoverError
from talkover.tools import console

FILE_METAVARS = ("FILE", "DIR", "PICTURE")


class RepeatCheckingGroup(TyperGroup):
    """The top command. Its parser's types are private to typer."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        command: Any = self
        words = list(args)
        while words and isinstance(command, TyperGroup):
            command = command.get_command(ctx, words.pop(0))
        if command and not ctx.resilient_parsing:
            _check(command, words)
        return super().parse_args(ctx, args)


def _check(command: Any, words: list[str]) -> None:
    seen: dict[str, str] = {}
    for option, value in _given(command, words):
        subject = option.opts[0]
        if subject == "--set":
            name, _, value = (part.strip() for part in value.partition("="))
            subject = f"--set {name.lower()}"
        elif option.multiple or option.count:
            continue
        earlier, seen[subject] = seen.get(subject, value), value
        if earlier == value:
            continue
        twice = f"{subject} is given twice, as {earlier[:100]} and as {value[:100]}"
        if any(word in (option.metavar or "") for word in FILE_METAVARS):
            raise TalkoverError(f"{twice}; it takes one")
        console.note(f"{twice}; using {value[:100]}")


def _given(command: Any, words: list[str]) -> Iterator[tuple[Any, str]]:
    """Each option as it is typed, with its value. A switch's value is its own spelling."""
    options = {flag: one for one in command.params for flag in (*one.opts, *one.secondary_opts) if flag[0] == "-"}
    rest = iter(words)
    for word in rest:
        if word == "--":
            return
        flag, joined, value = word.partition("=") if word.startswith("--") else (word[:2], word[2:], word[2:])
        if not (option := options.get(flag)):
            continue
        if option.is_flag or option.count:
            yield option, option.opts[0] if flag in option.opts else option.secondary_opts[0]
        else:
            yield option, value if joined else " ".join(next(rest, "") for _ in range(option.nargs))
