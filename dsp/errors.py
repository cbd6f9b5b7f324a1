"""The error that users see, and the suggestion that ends many of its messages."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher
from functools import lru_cache

# Our words, and what people say for them. Where two of ours share a word, the first is the likelier.
_SYNONYMS = {
    "in": "music song bed programme program player input source track",
    "mic": "microphone voice presenter host speech talk sidechain",
    "out": "output master main speaker speakers headphones sink playback",
    "gain": "volume vol level fader mute",
    "ceiling": "limiter limit",
    "mixer": "duck ducker ducking",
    "depth": "amount range cut reduction",
    "lift": "boost makeup",
    "latency": "delay",
    "voice": "speech dialogue dialog commentary",
    "background": "music bg crowd noise effects ambience",
    "vocals": "singer singing",
    "direction": "pan",
    "l": "left",
    "r": "right",
    "broadcast": "radio podcast default",
    "dialogue": "film movie tv speech",
}
MOST_WORDS = 4
SYNONYM_TYPO = 0.8  # a word this like a synonym counts as that synonym
LATER_SYNONYM_COST, UNSAID_WORD_COST = 0.002, 0.03
FADER_BONUS = 0.001  # a source that is named alone most likely stands for its fader


class TalkoverError(Exception):
    """A fault the user can mend. Its message is one line that names the cause; it is shown without a traceback."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, by spelling or by meaning."""
    typed = word.lower()[:100]
    nearest = max(known, key=lambda name: _similarity(typed, name.lower()), default=None)
    return f"did you mean {nearest}?" if nearest else ""


def _similarity(typed: str, name: str) -> float:
    """From 0 to about 1: of the whole spellings, or word by word if that is more."""
    said, ours = _words(typed)[:MOST_WORDS], _words(name)
    whole = SequenceMatcher(None, name, typed).ratio()
    by_word = sum(max(_word_similarity(one, other) for other in ours) for one in said) / len(said)
    by_word += FADER_BONUS * (len(said) == 1 and ours[-1] == "gain")
    return max(whole, by_word - UNSAID_WORD_COST * abs(len(ours) - len(said))) + whole / 1000


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", name) or [name]


@lru_cache(maxsize=1024)
def _word_similarity(said: str, ours: str) -> float:
    meant = max((SequenceMatcher(None, word, said).ratio() for word in _SYNONYMS.get(ours, "").split()), default=0.0)
    meant = meant - LATER_SYNONYM_COST * (1 + list(_SYNONYMS).index(ours)) if meant >= SYNONYM_TYPO else 0.0
    return max(meant, SequenceMatcher(None, ours, said).ratio())
