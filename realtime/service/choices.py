"""What a user has chosen to connect, on the page. Like the pairings, it is kept even without `--remember`."""

import json
import logging
from collections.abc import Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from talkover.dsp.errors import TalkoverError
from talkover.presets.files import LARGEST_BYTES, written_whole
from talkover.realtime.folders import state_folder
from talkover.realtime.jack.routing.choices import Choice

log = logging.getLogger(__name__)


class ChoiceFile:
    def __init__(self, name: str) -> None:
        self.path = state_folder(name) / "connections.json"
        self._writer = ThreadPoolExecutor(1)  # an SD card can take seconds
        self._unsaved: list[Mapping[str, Choice]] = []
        self._failure = ""

    def read(self) -> dict[str, Choice]:
        try:
            with self.path.open("rb") as file:
                return {end: _parse(**choice) for end, choice in json.loads(file.read(LARGEST_BYTES)).items()}
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (OSError, ValueError, TypeError, AttributeError, RecursionError) as error:
            cause = getattr(error, "strerror", None) or "it is damaged"
            log.warning("cannot use %s: %s; connecting as the options say", self.path, cause)
            return {}

    def save(self, chosen: Mapping[str, Choice]) -> Future[str]:
        """It returns at once, and tells later why it failed, if it did. Of a burst of choices, the last is written."""
        self._unsaved[:] = [chosen]
        return self._writer.submit(self._write)

    def _write(self) -> str:
        if self._unsaved:
            table = {end: choice._asdict() for end, choice in self._unsaved.pop().items()}
            try:
                with written_whole(self.path) as draft:
                    draft.write_text(json.dumps(table, indent=1) + "\n")
                self._failure = ""
            except TalkoverError as error:
                log.warning("%s; the connection is made, but not remembered", error)
                self._failure = str(error)
        return self._failure


def _parse(
    name: str, patterns: list[str], replaces: list[str], also: Iterable[tuple[str, list[str]]] = (), **_newer: object
) -> Choice:
    more = tuple((str(place), tuple(map(str, its_patterns))) for place, its_patterns in also)
    return Choice(str(name), tuple(map(str, patterns)), tuple(map(str, replaces)), more)
