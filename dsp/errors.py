"""The error that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class TalkoverError(Exception):
    """A fault the user can mend. Its message is one line that names the cause; it is shown without a traceback."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest right spelling."""
    nearest = get_close_matches(word.lower()[:100], list(known), n=1, cutoff=0.0)
    return f"did you mean {nearest[0]}?" if nearest else ""
