"""A take's links and gaps, as Audacity imports them: start, end and text, with tabs between. The writer's thread."""

import os
from dataclasses import dataclass
from pathlib import Path

LEAD_S = 0.25  # speech is known only once it has begun, and a cut at the label must keep the first word
LONGEST_PAUSE_S = 4.0  # within one link
TOUCHING_S = 0.001


@dataclass
class Label:
    start_s: float
    end_s: float
    text: str

    def __str__(self) -> str:
        return f"{self.start_s:.3f}\t{self.end_s:.3f}\t{self.text}\n"


class Labels:
    def __init__(self) -> None:
        self._labels: list[Label] = []
        self._link: Label | None = None
        self._gap: Label | None = None
        self._links, self._is_saved = 0, False

    def mark_speech(self, start_s: float, end_s: float) -> None:
        if not self._link or start_s - self._link.end_s > LONGEST_PAUSE_S:
            self._links += 1
            self._labels.append(link := Label(max(start_s - LEAD_S, 0), end_s, f"Link {self._links}"))
            self._link = link
        self._link.end_s, self._is_saved = end_s, False

    def mark_gap(self, start_s: float, end_s: float, cause: str) -> None:
        text = f"Gap: {cause}"
        if not self._gap or self._gap.text != text or start_s - self._gap.end_s > TOUCHING_S:
            self._labels.append(gap := Label(start_s, end_s, text))
            self._gap = gap
        self._gap.end_s, self._is_saved = end_s, False

    def save(self, path: Path) -> None:
        """Over the old text, which it never shortens. That needs no room on a full disk, as a new file would."""
        if self._is_saved:
            return
        text = "".join(map(str, self._labels)).encode()
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
            file.write(text)
            file.flush()
            os.fdatasync(file.fileno())
        self._is_saved = True
