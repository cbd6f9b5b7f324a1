"""OSC's address patterns: `?`, `*`, `[a-c]`, `[!a]`, `{one,two}`, and the `//` of OSC 1.1.

All the places where a match could have got to are followed at once, so no pattern makes it backtrack.
"""

import re
from collections.abc import Iterable
from functools import lru_cache

from talkover.dsp.errors import TalkoverError

MOST_WILDCARDS = 8

_WILDCARD = re.compile(r"(//+|\*+|\?|\[[^]/]*\]|\{[^}/]*\})")
_SPAN = re.compile(r"(.)-(.)|(.)")


def is_pattern(address: str) -> bool:
    return bool(_WILDCARD.search(address))


@lru_cache(maxsize=128)
def matching(pattern: str, addresses: tuple[str, ...]) -> tuple[str, ...]:
    pieces = _WILDCARD.split(pattern)  # plain text and wildcards in turn
    if len(pieces) // 2 > MOST_WILDCARDS:
        raise TalkoverError(f"an address pattern may have up to {MOST_WILDCARDS} wildcards")
    return tuple(address for address in addresses if _matches(pieces, address))


def _matches(pieces: list[str], address: str) -> bool:
    places = {0}
    for index, piece in enumerate(pieces):
        step = _after_wildcard if index % 2 else _after_text
        places = {end for start in places for end in step(piece, address, start)}
        if not places:
            return False
    return len(address) in places


def _after_text(text: str, address: str, start: int) -> Iterable[int]:
    return [start + len(text)] if address.startswith(text, start) else []


def _after_wildcard(wildcard: str, address: str, start: int) -> Iterable[int]:
    part = address[start:].partition("/")[0]
    match wildcard[0]:
        case "/":
            return [] if part else [at + 1 for at in range(start, len(address)) if address[at] == "/"]
        case "*":
            return range(start, start + len(part) + 1)
        case "{":
            return [start + len(word) for word in wildcard[1:-1].split(",") if part.startswith(word)]
        case "[":
            return [start + 1] if part and _is_listed(part[0], wildcard[1:-1]) else []
    return [start + 1] if part else []


@lru_cache(maxsize=1024)
def _is_listed(letter: str, listing: str) -> bool:
    spans = _SPAN.findall(listing.removeprefix("!"))
    return any(letter == one or first <= letter <= last for first, last, one in spans) != listing.startswith("!")
